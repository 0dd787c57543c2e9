"""Read a TOML or JSON file that describes a piece of work, and the case that it names."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, SupportsFloat, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from gateclose._errors import InputError, InputProblem, suggest
from gateclose.case.case import Case
from gateclose.case.draft import explain
from gateclose.case.files import read_json, read_toml
from gateclose.case.rows import BID_TABLES
from gateclose.market import loading
from gateclose.market.registry import Registry
from gateclose.timeline.schedule import WINDOW, Schedule
from gateclose.timeline.timeline import Timeline

FORMAT = 1
Source = str | Path | Mapping[str, Any]


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a whole number")
    return value


Whole = Annotated[int, BeforeValidator(_not_boolean)]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)


class Work(Part):
    format: Whole = FORMAT
    description: str = ""
    case: Any
    date: Any = None


WorkT = TypeVar("WorkT", bound=Work)


def read_work(source: Source, kind: type[WorkT], registry: Registry) -> tuple[WorkT, Case]:
    work = read_rules(source, kind)
    return work, loading.load_case(case_source(work.case, source), loading.as_date(work.date), registry)


def read_rules(source: Source, kind: type[WorkT]) -> WorkT:
    """Raises InputError with every problem found."""
    content = source if isinstance(source, Mapping) else _read(Path(source))
    if content.get("format", FORMAT) != FORMAT:
        message = f"it has format {content['format']!r}, and this gateclose reads format {FORMAT}"
        raise InputError(message, label(source))
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        raise InputError(_problems(error, kind), label(source)) from None


def case_source(case: object, source: Source) -> Source | Case:
    """A path is relative to the file."""
    if not isinstance(case, str | Path | Mapping | Case):
        raise InputError([InputProblem("should be a path, or the name of an embedded case", "case")], label(source))
    if isinstance(case, str) and case not in loading.embedded_names():
        return (Path() if isinstance(source, Mapping) else Path(source).parent) / case
    return case


def at_gate_closure(case: Case, opens: str = WINDOW["opens"], closes: str = WINDOW["closes"]) -> Case:
    """With only the last of each resource's bids that arrive in time."""
    if not case._unreadable and not any(row.submitted_at for table in BID_TABLES for row in getattr(case, table)):
        return case
    timeline = Timeline(case, Schedule("", "", opens, closes, (), (), ()), Registry())
    timeline.play()
    return timeline.day.case


def money(amount: SupportsFloat) -> float:
    return round(float(amount), 2) + 0.0


def label(source: Source) -> str | None:
    return None if isinstance(source, Mapping) else str(source)


def _read(path: Path) -> Mapping[str, Any]:
    return read_toml(path) if path.suffix.lower() == ".toml" else read_json(path)


def _problems(error: ValidationError, kind: type[Part]) -> Iterator[InputProblem]:
    for detail in error.errors():
        *parents, last = detail["loc"] or [""]
        # Entries of a list count from 1, as rows do.
        place = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in detail["loc"])
        if detail["type"] == "extra_forbidden":
            message = f"there is no such key; {suggest(str(last), _part_at(kind, parents).model_fields)}"
        elif detail["type"] == "value_error":
            message = detail["msg"].removeprefix("Value error, ")
        elif detail["type"] in ("model_type", "too_short"):
            message = "should not be empty" if detail["type"] == "too_short" else "should be a table of keys"
        else:
            message = explain(detail)
        yield InputProblem(message, place.lstrip(".") or None)


def _part_at(kind: Any, steps: Sequence[int | str]) -> type[Part]:
    for step in (step for step in steps if isinstance(step, str)):
        kind = kind.model_fields[step].annotation
        while not (isinstance(kind, type) and issubclass(kind, Part)):
            kind = get_args(kind)[0]
    found: type[Part] = kind
    return found
