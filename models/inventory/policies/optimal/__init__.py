"""The `optimal` policy and its dynamic programme."""
