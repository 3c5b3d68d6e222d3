"""Fitting where most machines are sound, and few or none have been seen to wear out."""
