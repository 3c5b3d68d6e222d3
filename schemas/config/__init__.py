"""The plant file. Its `[sources]` tables and the model file have folders of their own."""
