"""Compilation, searches and small linear algebra. Nothing here knows about studies."""
