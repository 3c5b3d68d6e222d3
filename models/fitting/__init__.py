"""Learning a model from a history."""
