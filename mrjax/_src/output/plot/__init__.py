"""Plots of results. Each takes an optional matplotlib `ax`, and returns the axes it drew on."""
