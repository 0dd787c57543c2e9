"""The timeline on standard error as it advances, with the gap during a long solve."""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from gateclose._log import logger
from gateclose.cli.output import plain, say_aside
from gateclose.market.day import Day, Event
from gateclose.market.hooks import hookimpl
from gateclose.solve.effort import Progress, listener

_ROUTINE = ("stage_started", "day_closed")
_MOST_OF_A_KIND = 5
_LOG_EVERY_S = 10


class Narrator:
    day: Day

    def __init__(self, quiet: bool, stage: str) -> None:
        self._quiet = quiet
        self._stage, self._progress, self._since = stage, "", time.monotonic()
        self._kind, self._repeats = "", 0

    @hookimpl
    def gateclose_observe_event(self, event: Event, day: Day) -> None:
        self.day = day
        if event.kind == "stage_started":
            self._stage, self._progress, self._since = str(event.data["event"]), "", time.monotonic()
        elif event.kind == "day_closed":
            self._stage, self._progress, self._since = "auditing and writing the day", "", time.monotonic()
        if self._quiet or event.kind == "bid_accepted":
            return
        if event.kind != self._kind:
            if self._repeats > _MOST_OF_A_KIND:
                say_aside(f"{'':<9}    and {self._repeats - _MOST_OF_A_KIND} more like these, in the journal")
            self._kind, self._repeats = event.kind, 0
        self._repeats += 1
        if event.kind not in _ROUTINE and self._repeats <= _MOST_OF_A_KIND:
            aside = event.kind.startswith("input_") or ("event" in event.data and event.kind != "stage_finished")
            say_aside(f"{'':<9}    {event.message}" if aside else f"{event.time:<9}  {event.message}")

    def hear(self, progress: Progress) -> None:
        objective, bound = progress.objective, progress.bound
        figures = [
            f"{name} {value:,.0f}" for name, value in (("best", objective), ("bound", bound)) if value is not None
        ]
        if objective and bound is not None:
            figures.insert(0, f"gap {max(objective - bound, 0) / abs(objective):.3%}")
        self._progress = ": " + ", ".join([progress.step, *figures])

    def status(self) -> str:
        return plain(f"{self._stage}, {time.monotonic() - self._since:.0f} s{self._progress}")

    def log_while(self, finished: threading.Event) -> None:
        while not finished.wait(_LOG_EVERY_S):
            say_aside(self.status())


@contextmanager
def narrated(quiet: bool, verbose: bool, stage: str = "reading the case") -> Iterator[Narrator]:
    """A terminal gets one line that changes in place, and a log a new line now and then."""
    narrator = Narrator(quiet or verbose, stage)
    with ExitStack() as stack:
        stack.callback(listener.reset, listener.set(narrator.hear))
        if verbose:
            stack.enter_context(_json_logs())
        elif sys.stderr.isatty() and not quiet:
            from rich.console import Console
            from rich.live import Live
            from rich.text import Text

            console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
            stack.enter_context(
                Live(console=console, get_renderable=lambda: Text(narrator.status(), "dim"), transient=True)
            )
        elif not quiet:
            finished = threading.Event()
            stack.callback(finished.set)
            threading.Thread(target=narrator.log_while, args=[finished], daemon=True).start()
        yield narrator


@contextmanager
def _json_logs() -> Iterator[None]:
    import structlog

    steps: list[structlog.typing.Processor] = [
        structlog.stdlib.add_log_level,
        structlog.stdlib.ExtraAdder(),
        structlog.processors.TimeStamper("iso"),
        structlog.stdlib.ProcessorFormatter.remove_processors_meta,
        structlog.processors.JSONRenderer(),
    ]
    handler, level = logging.StreamHandler(), logger.level
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processors=steps))
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
