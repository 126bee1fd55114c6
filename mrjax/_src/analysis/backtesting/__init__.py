"""Score a projection against later counts, beside simple baselines."""
