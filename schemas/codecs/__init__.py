"""Decoders for the message formats that the input topics take."""
