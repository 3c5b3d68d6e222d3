"""The compacted topics: the configuration, the decoder's memory, and the latest state."""
