"""Rows to readings, events and lifetimes."""
