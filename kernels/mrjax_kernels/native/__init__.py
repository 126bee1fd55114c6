"""The native step: the cohorts' passage in C++, for CPUs, called through `jax.ffi`.

The JAX step is its definition, and wraps it: `Plan.native` turns it on. `cpp/` holds the sources.
"""
