"""Data-generating processes: innovation laws, processes, and the system of series a study declares."""
