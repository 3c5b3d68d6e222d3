"""Taking over partitions: where to go on, recovering state, and making up for lost messages."""
