"""The pieces of a page that the report and the console both show."""
