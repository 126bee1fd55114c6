"""Simple models of growth and urbanisation, and corrections to an urban and rural forecast."""
