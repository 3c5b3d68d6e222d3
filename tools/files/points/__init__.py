"""Measuring points: finding them in a history, and making components of them."""
