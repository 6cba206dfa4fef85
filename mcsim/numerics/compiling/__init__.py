"""numba's compiler, trimmed to what kernels need. `jit.py` is the way in."""
