"""The three stages and their in-memory run. Nothing here knows Kafka or Faust."""
