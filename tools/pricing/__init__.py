"""Policies and baselines, priced side by side on a virtual plant."""
