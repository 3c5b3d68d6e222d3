"""What the console knows, all of it read from Kafka, and the events that it writes."""
