"""Keeping Python's garbage collector out of loops that make many objects and no cycles."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def rare_collections() -> Iterator[None]:
    """The collector still runs if objects really pile up."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000, 50)  # the second keeps it from going over a large crowd's books again
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
