"""The records on the input and output topics."""
