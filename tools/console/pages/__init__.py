"""The pages of the console, built from the sections of the report."""
