"""Finding the columns that describe operation, and learning what they do."""
