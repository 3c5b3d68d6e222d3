"""Sparecast: remaining life, demand forecasts and spare orders from condition monitoring."""
