"""The Faust worker and its Kafka adapters."""
