"""The three stages: extract, update and plan."""
