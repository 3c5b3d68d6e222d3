"""A simulated plant whose parts wear as a model says."""
