"""Named scenarios and grids of them, as rates for the kernels."""
