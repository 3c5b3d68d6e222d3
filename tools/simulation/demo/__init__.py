"""A simulated plant that runs against the clock, and the demo."""
