"""When spares will come, and how many to order at a time."""
