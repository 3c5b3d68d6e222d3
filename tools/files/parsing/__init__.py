"""Cells and headers: times, numbers and column names."""
