"""The default model's filter: interacting multiple models, one healthy and one wearing."""
