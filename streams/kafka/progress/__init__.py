"""How far the workers have read, and what Kafka has lost before they could."""
