"""Hold Ctrl-C and SIGTERM back while a solver calls into Python. An exception raised there would be lost."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class HeldSignals:
    def __init__(self) -> None:
        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        self.handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
        self.arrived: list[int] = []

    def listen(self) -> None:
        for number in self.handlers:
            signal.signal(number, lambda arrived, _: self.arrived.append(arrived))


@contextmanager
def signals_held_back() -> Iterator[HeldSignals]:
    """Each that arrives goes to its usual handler at the end."""
    signals = HeldSignals()
    signals.listen()
    try:
        yield signals
    finally:
        for number, handler in signals.handlers.items():
            signal.signal(number, handler)
        for arrived in signals.arrived:
            signal.raise_signal(arrived)
