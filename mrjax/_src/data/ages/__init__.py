"""From tables in the ages that they were published in to tables in the model's ages."""
