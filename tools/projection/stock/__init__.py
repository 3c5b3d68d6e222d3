"""The parts: their stock and reviews by store, and their advice and orders."""
