"""Demand for spares, the stock ledger and the stock review."""
