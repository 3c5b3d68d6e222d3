"""When to replace a part."""
