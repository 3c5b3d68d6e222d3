"""How much stock to hold."""
