"""Structured logs. They go to the standard `gateclose` logger, so a program hears only what it asks for."""

from __future__ import annotations

import logging

logger = logging.getLogger("gateclose")


def log(level: int, event: str, **fields: object) -> None:
    """The fields reach any handler as attributes of the record, which structlog's `ExtraAdder` picks up."""
    if logger.isEnabledFor(level):
        # Imported only when someone listens: it takes as long as a small day does to clear.
        import structlog

        structlog.wrap_logger(logger, [structlog.stdlib.render_to_log_kwargs]).log(level, event, **fields)
