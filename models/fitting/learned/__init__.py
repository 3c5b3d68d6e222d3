"""Learning a life distribution from the running state of many features."""
