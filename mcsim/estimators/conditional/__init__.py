"""Conditional moment restrictions, E[h(theta) | x] = 0."""
