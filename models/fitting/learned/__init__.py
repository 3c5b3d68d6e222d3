"""The default model's networks, which learn a law of life from many features."""
