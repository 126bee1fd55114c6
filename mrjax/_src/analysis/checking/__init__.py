"""All of a model's problems at once, and what its rates imply."""
