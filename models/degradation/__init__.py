"""Trackers: they follow each machine's wear, reading by reading."""
