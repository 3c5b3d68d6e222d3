"""Remaining-life distributions."""
