"""A stage's partitions: their stores and checkpoints."""
