"""Unconditional moment restrictions, E[g(theta)] = 0."""
