"""The input topics as Parquet, so that a history outlives Kafka's retention."""
