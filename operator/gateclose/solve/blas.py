"""Keep NumPy's linear algebra to one thread while any search runs.

A long dot product wakes its other threads, which then spin on the cores that `threads` or a study could use. They would
also make its rounding depend on the number of cores.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)


class _Limit:
    """It holds for the whole process, so of searches that overlap, the last to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._searches, self._in_force = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._searches:
                self._in_force.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._searches += 1
        try:
            yield
        finally:
            with self._lock:
                self._searches -= 1
                if not self._searches:
                    self._in_force.close()


on_one_thread = _Limit().held
