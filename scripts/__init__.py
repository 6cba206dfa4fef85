"""Benchmarks and long checks. Run them from the project's folder, as ``python -m scripts.bench``."""
