"""`sparecast serve`: a live page and a JSON API over the topics."""
