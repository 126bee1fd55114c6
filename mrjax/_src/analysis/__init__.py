"""What can be learned from a model or from a result."""
