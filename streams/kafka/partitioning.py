"""Which partition a key belongs to."""

from functools import lru_cache


@lru_cache(maxsize=2**16)
def key_hash(key: str) -> int:
    """Modulo the number of partitions, this agrees with Kafka's Java producer."""
    from kafka.partitioner.default import murmur2  # slow to load, for commands without a broker

    return int(murmur2(key.encode())) & 0x7FFFFFFF
