"""What would make a history mislead: merged series, bad quality and sensor faults."""
