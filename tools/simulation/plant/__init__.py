"""The simulated plant: wear, crew and stockroom."""
