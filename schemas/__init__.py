"""Records, the plant file, the model file and their codecs."""
