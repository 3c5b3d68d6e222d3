"""How many spares will be needed: the sources of demand, their sum, and its score."""
