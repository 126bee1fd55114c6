"""From tables to parameters, their changes, and the rates that the kernels take."""
