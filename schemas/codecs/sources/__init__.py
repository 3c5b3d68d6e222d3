"""Reading a plant's own topics, as its `[sources.NAME]` tables describe them."""
