"""A seeded plant that wears, fails and is restocked."""
