import gc
import os

from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
gc.set_threshold(100_000)


def pytest_runtest_setup():
    """Spare the garbage collector the millions of objects that libraries and the compiler keep to the end."""
    gc.collect()
    gc.freeze()
