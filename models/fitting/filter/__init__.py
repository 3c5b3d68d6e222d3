"""The default model's filter alone: it chooses its own signal, scale and stages."""
