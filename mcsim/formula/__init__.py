"""Formulas: parse against a whitelist, differentiate, evaluate with NumPy, compile with numba."""
