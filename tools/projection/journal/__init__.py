"""The entries: every event, who made it, and what the pipeline made of it."""
