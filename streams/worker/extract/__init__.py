"""Taking input, and running the extract stage on it."""
