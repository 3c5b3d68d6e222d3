"""A local one-node Apache Kafka."""
