"""Running the step kernel for a model: devices, batches, checks, and what is kept."""
