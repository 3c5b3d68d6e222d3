"""Demand, stock policies, replacement advice and the ledger."""
