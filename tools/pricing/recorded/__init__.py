"""Recorded lives, played again on a simulated plant so that policies can be priced on them."""
