"""What would make a history mislead: merged series, repeated times and bad quality."""
