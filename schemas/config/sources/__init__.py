"""The `[sources.NAME]` tables of the plant file: how to read a topic, a file or an export."""
