"""Stage one: messages to features, regrouped by machine."""
