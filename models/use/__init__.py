"""Use that no sensor foresees, learnt from issues and counts."""
