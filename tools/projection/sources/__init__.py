"""Where a projection gets its records: Kafka, the folder of a run, or an old history."""
