"""The bid problem's file."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from gateclose._errors import InputProblem
from gateclose.arrays.base import Floats
from gateclose.case.rows import NonNegative, Positive
from gateclose.study.files import Part, Work

ByPeriod = Annotated[
    list[NonNegative], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]


class Rival(Part):
    a: ByPeriod
    b: ByPeriod
    load: ByPeriod = Field([0])

    @field_validator("a")
    @classmethod
    def _has_a_slope(cls, slopes: list[float]) -> list[float]:
        if min(slopes, default=1) < 1e-9:
            raise ValueError("a rival has no bounds, so its `a` must be above 0; for a flat bid give 0.000001")
        return slopes


class Scenario(Part):
    weight: Positive
    rivals: list[Rival] = Field(min_length=1)

    def table(self, periods: int) -> Floats:
        """Each of a, b and load, by rival and period."""
        return np.array([[np.broadcast_to(values, periods) for _, values in rival] for rival in self.rivals]).swapaxes(
            0, 1
        )


class BidProblem(Work):
    max_accepted_mw: NonNegative
    balance: Literal["expected", "every_scenario"] = "expected"
    scenarios: list[Scenario] = Field(min_length=1)
    gap: Annotated[NonNegative, Field(lt=1)] = 0.0001

    def misfits(self, periods: int) -> Iterator[InputProblem]:
        for number, scenario in enumerate(self.scenarios, 1):
            for place, rival in enumerate(scenario.rivals, 1):
                for key, values in rival:
                    if len(values) not in (1, periods):
                        message = f"has {len(values)} numbers; give one, or one for each of the {periods} periods"
                        yield InputProblem(message, f"scenarios[{number}].rivals[{place}].{key}")
