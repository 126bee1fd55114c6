"""Stochastic projections: many draws, streamed through the kernels and summarised as they go."""
