"""The plant file and the model file."""
