"""Changing a running plant: what a new version would do, and refitting its models."""
