"""What the rules that price with the commitment left open share."""

from __future__ import annotations

from dataclasses import replace

from gateclose import InputError, PluginError
from gateclose.plugin import Day
from gateclose.toolkit import Problem


def open_problem(day: Day, rule: str) -> Problem:
    """The clearing's problem, with every status and store as free as it was bid, and no margin."""
    cleared, as_bid = day.clearing.problem, Problem.as_bid(day.arrays)
    if cleared is None:
        raise PluginError("the clearing rule says that it gives its problem, and gave none")
    if cleared.network in ("ac", "lossy_dc"):
        raise InputError(f'{rule} prices need a lossless clearing; set clearing.losses = "none"')
    must, may = as_bid.must_be_on & cleared.must_be_on, as_bid.may_be_on | cleared.may_be_on
    return replace(cleared, must_be_on=must, may_be_on=may, storage_mw=None, margin=0, reserve_margin=False)
