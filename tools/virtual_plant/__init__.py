"""Machines, a crew and a stockroom in discrete time, on simulated or on recorded lives."""
