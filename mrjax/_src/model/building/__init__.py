"""From checked tables to the arrays that the kernels take."""
