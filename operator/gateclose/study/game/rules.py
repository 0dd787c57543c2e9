"""The game file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from gateclose._errors import InputProblem, suggest
from gateclose.case.case import Case
from gateclose.case.rows import Name, NonNegative, Number, Positive
from gateclose.study.files import Part, Whole, Work

Factor = Annotated[NonNegative, Field(le=1e6)]
Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class StatedBid(Part):
    price: Number
    startup_cost: NonNegative | None = None
    no_load_cost: Number | None = None


class Choice(Part):
    units: Annotated[list[Name], Listed, Field(min_length=1)]
    factors: list[Factor] | None = Field(None, min_length=1)
    bids: list[StatedBid] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _one_menu(self) -> Self:
        if (self.factors is None) == (self.bids is None):
            raise ValueError("give either factors or bids")
        if len(menu := self.factors or self.bids or []) != len(set(menu)):
            raise ValueError("the same bid is listed twice")
        return self


class Test(Part):
    factors: list[Factor] | None = Field(None, min_length=1)
    samples: Whole | None = Field(None, ge=1, le=100_000)
    range: tuple[Factor, Factor] | None = None
    seed: Whole = Field(0, ge=0)
    separately: bool = False

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.factors is None) == (self.samples is None) or (self.samples is None) != (self.range is None):
            raise ValueError("give either factors, or samples with a range and a seed")
        if self.range and self.range[0] > self.range[1]:
            raise ValueError("range should give the lower factor first")
        if self.factors and self.separately:
            raise ValueError("separately goes with samples, not with factors")
        return self


class Fuel(Part):
    fuel: Name
    units: Annotated[list[Name], Listed, Field(min_length=1)]
    mean: Positive
    sd: NonNegative


class Draws(Part):
    count: Whole = Field(0, ge=0, le=100_000)
    seed: Whole = Field(0, ge=0)
    load_days: list[Annotated[list[Factor], Listed]] = Field([[1]], min_length=1)
    load_sd: NonNegative = 0
    fuels: list[Fuel] = Field(default_factory=list)


class Game(Work):
    epsilon_max: NonNegative
    choices: list[Choice] = Field(min_length=1)
    test: Test | None = None
    draws: Draws | None = None

    def misfits(self, case: Case) -> Iterator[InputProblem]:
        owners, offering = {unit.unit: unit.owner for unit in case.units}, {row.unit for row in case.offers}
        fuels = self.draws.fuels if self.draws else []
        for table, groups in ("choices", [c.units for c in self.choices]), ("draws.fuels", [f.units for f in fuels]):
            seen: set[str] = set()
            for number, group in enumerate(groups, 1):
                place = f"{table}[{number}].units"
                for unit in group:
                    if unit not in owners:
                        yield InputProblem(f"the case has no unit {unit!r}; {suggest(unit, owners)}", place)
                    elif unit in seen:
                        yield InputProblem(f"unit {unit} is named twice in {table}", place)
                    elif unit not in offering and table == "choices":
                        yield InputProblem(f"unit {unit} has no offer that stands at gate closure", place)
                    seen.add(unit)
                if table == "choices" and len(found := sorted({owners[u] for u in group if u in owners})) > 1:
                    yield InputProblem(f"units that move together need one owner, not {' and '.join(found)}", place)
        for number, factors in enumerate(self.draws.load_days if self.draws else [], 1):
            if len(factors) not in (1, case.periods):
                message = f"has {len(factors)} numbers; give one, or one for each of the {case.periods} periods"
                yield InputProblem(message, f"draws.load_days[{number}]")
