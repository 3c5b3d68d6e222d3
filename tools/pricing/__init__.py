"""Policies and baselines, priced side by side."""
