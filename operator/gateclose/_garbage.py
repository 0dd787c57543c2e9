"""A run makes many small objects and few cycles, so frequent garbage collection only costs time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """Only for a process of our own."""
    gc.set_threshold(200_000)


@contextmanager
def uncollected() -> Iterator[None]:
    """An audit's rows hold no cycles, and looking for some takes a third of a long one."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
