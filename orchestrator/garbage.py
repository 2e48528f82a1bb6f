"""Keeps Python's garbage collector from slowing the start and the end of our own processes."""

import atexit
import gc

_NEW_OBJECTS = 50_000  # between two collections; Python's own figure is 700, or 2,000 from 3.13


def collect_seldom() -> None:
    """Set the collector for a process that is ours alone, and never for a user's program.

    Torch, MLflow and SciPy make up to a million objects as they are imported. The collector would
    walk through all of them several times meanwhile, and again at the exit, to free nothing.
    """
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)
