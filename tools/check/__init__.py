"""Finding the mistakes in a plant file and a Kafka set-up before a worker runs on them."""
