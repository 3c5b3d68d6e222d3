"""The Faust app, its agents and stores, assignments and checkpoints."""
