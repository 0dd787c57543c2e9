"""The ways a run can fail, each with its exit status."""

from __future__ import annotations

import errno
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches

_MOST_CHOICES_LISTED = 12
OUT_OF_MEMORY = "the memory ran out; close other programs, or try fewer periods or workers"
_MOST_ALIKE_LISTED = 5
_PARTICULARS = re.compile(r"""'[^']*'|"[^"]*"|-?\d[\d.,]*|;.*""")


class GatecloseError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 2


@dataclass(frozen=True)
class InputProblem:
    """One thing wrong with the input: where it is, and what to do."""

    message: str
    table: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        parts = (self.table, self.row and f"row {self.row}", self.column and f"column {self.column}")
        place = ", ".join(part for part in parts if part)
        return f"{place}: {self.message}" if place else self.message


class InputError(GatecloseError):
    """A case, a schedule or an argument is wrong. `problems` lists every fault that was found."""

    exit_status = 2

    def __init__(self, problems: str | Iterable[InputProblem], source: str | None = None) -> None:
        self.problems = (InputProblem(problems),) if isinstance(problems, str) else tuple(problems)
        self.source = source
        super().__init__(self.problems, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.problems) == 1:
            return f"{prefix}{self.problems[0]}"
        return "\n  ".join([f"{prefix}{len(self.problems)} problems", *_folded(self.problems)])


def _folded(problems: Iterable[InputProblem]) -> Iterator[str]:
    """One line for a mistake that is repeated down a column, with the same value or with many."""
    kinds: dict[object, dict[str, list[InputProblem]]] = {}
    for place, problem in enumerate(problems):
        kind = (problem.table, problem.column, _PARTICULARS.sub("", problem.message)) if problem.row else place
        kinds.setdefault(kind, {}).setdefault(problem.message, []).append(problem)
    for by_message in kinds.values():
        groups = list(by_message.values())
        if len(groups) > _MOST_ALIKE_LISTED:
            groups = [[problem for group in groups for problem in group]]
        for group in groups:
            numbers = first_few(sorted({problem.row or 0 for problem in group}))
            yield f"{group[0]} ({len(group):,} like this, in rows {numbers})" if len(group) > 1 else str(group[0])


class NoRoomError(InputError):
    """The disk is full, or the memory has run out."""

    exit_status = 5


def write_failure(error: OSError, path: object) -> InputError:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cause = f"cannot be written: {error.strerror or error}"
    return NoRoomError(f"{cause}; make room, and try again", str(path)) if is_full else InputError(cause, str(path))


class ClearingError(GatecloseError):
    """The input is sound, but the market cannot be cleared."""

    exit_status = 3


class PluginError(GatecloseError):
    """A plugin failed to load, raised, or returned a malformed result."""

    exit_status = 4


def closest(name: str, choices: Iterable[str], cutoff: float = 0.8) -> str | None:
    """The choice that `name` is probably a misspelling of."""
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(name: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: what could be written instead."""
    names = sorted(choices)
    if not names:
        return "there are none to choose from"
    listed = f"the choices are {first_few(names, _MOST_CHOICES_LISTED)}"
    match = closest(name, names) if len(names) < 5000 else None
    return f"did you mean {match!r}? ({listed})" if match else listed


def first_few(items: Iterable[object], most: int = 6) -> str:
    """A list short enough for one line."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
