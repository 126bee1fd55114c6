"""From the tables that an office has to those that a model needs."""
