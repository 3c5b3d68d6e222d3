"""The stock review: demand, supply, policies, transfers, levels and advice."""
