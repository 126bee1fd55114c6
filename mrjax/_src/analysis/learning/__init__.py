"""Learn a model, and its uncertainty, from a history of counts."""
