"""Solve a game file under a schedule."""

from __future__ import annotations

import copy
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gateclose._errors import ClearingError, InputError, InputProblem
from gateclose.case.case import Case
from gateclose.market.registry import Registry
from gateclose.market.trial import as_plugins
from gateclose.record.folder import write_folder
from gateclose.record.publish import case_file
from gateclose.record.text import escaped, to_csv
from gateclose.study.cluster import cluster
from gateclose.study.files import Source, at_gate_closure, label, money, read_work
from gateclose.study.game import draws as drawing
from gateclose.study.game.farm import farmed_out
from gateclose.study.game.menus import Menus
from gateclose.study.game.payoffs import TOTALS, Payoffs
from gateclose.study.game.responses import responses_page
from gateclose.study.game.rules import Draws, Game
from gateclose.study.game.search import Findings, fill_table, respond_in_turn, select
from gateclose.study.game.summary import summarised
from gateclose.study.job import Rules
from gateclose.study.progress import reported_as
from gateclose.timeline.schedule import Schedule, resolve
from gateclose.timeline.schedule_files import read_layers

if TYPE_CHECKING:
    import pandas as pd

MOST_PROFILES, MOST_BATCHED = 10_000, 500_000
_EXAMPLES = Path(__file__).parents[1] / "examples"


def solve_game(
    game: Source,
    schedule: Source = "nodal",
    *,
    overrides: Mapping[str, Any] | None = None,
    method: Literal["table", "best-response"] = "table",
    draws: int | None = None,
    max_profiles: int | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    plugins: Iterable[object] = (),
) -> GameResult:
    """Find the equilibria of a game: a path, an example's name, or a dict in the file's shape.

    `schedule`, `overrides` and `plugins` are as for `run`. `draws` replaces the file's count of draws. With a
    `scheduler` or `workers`, as for `run_study`, the profiles are played on Dask.
    """
    if method not in ("table", "best-response"):
        raise InputError(f"should be table or best-response, not {method!r}", "method")
    registry, name = Registry(plugins := as_plugins(plugins)), label(game)
    example = next((path for path in _EXAMPLES.glob("*.game.toml") if path.name == f"{game}.game.toml"), None)
    rules, case = read_work(example or game, Game, registry)
    resolved = _exact_schedule(schedule, overrides or {}, registry)
    case = at_gate_closure(case, resolved.opens, resolved.closes)
    if problems := list(rules.misfits(case)):
        raise InputError(problems, name)
    count = (rules.draws.count if rules.draws else 0) if draws is None else draws
    if count < 0 or (count and not rules.draws):
        raise InputError([InputProblem("give a count of 0 or more, and a table that says what to draw", "draws")], name)

    portable = Rules.of(resolved, registry, plugins)
    with cluster(scheduler, workers, portable.needs) as pool:

        def solved(case: Case) -> GameResult:
            farm = partial(farmed_out, pool, rules, case, portable) if scheduler or workers else None
            payoffs = Payoffs(Menus(rules, case), resolved, registry, farm)
            _refuse_misfits(payoffs, resolved, method, max_profiles, name)
            found = fill_table(payoffs) if method == "table" else respond_in_turn(payoffs)
            select(payoffs, found, rules.epsilon_max)
            return GameResult(payoffs, found, summarised(rules, case, resolved, payoffs, found))

        result = solved(case)
        if count and rules.draws:
            result._summary["draws"] = _over_draws(solved, case, rules.draws, count)
    return result


def _over_draws(solved: Callable[[Case], GameResult], case: Case, draws: Draws, count: int) -> dict[str, Any]:
    each: list[dict[str, Any]] = []
    for number in range(1, count + 1):
        varied, terms = drawing.drawn(case, draws, number)
        try:
            with reported_as(f"draw {number} of {count}"):
                solutions = solved(varied)._summary["equilibria"]
        except ClearingError as error:
            each.append(terms | {"equilibria": 0, "figures": None, "error": str(error)})
        else:
            each.append(terms | {"equilibria": len(solutions), "figures": drawing.typical(solutions), "error": None})
    figures = [draw["figures"] for draw in each if draw["figures"]]
    return {"solved": len(figures), "means": drawing.means(figures), "each": each}


class GameResult:
    """Get one from `solve_game`."""

    def __init__(self, _payoffs: Payoffs, _found: Findings, _summary: dict[str, Any]) -> None:
        self._payoffs, self._found, self._summary = _payoffs, _found, _summary

    @property
    def summary(self) -> dict[str, Any]:
        """What `gateclose game --json` prints."""
        return copy.deepcopy(self._summary)

    @property
    def payoffs(self) -> pd.DataFrame:
        """A row for each profile whose epsilon is known."""
        import pandas as pd

        header, lines = self._table()
        return pd.DataFrame(lines, columns=header)

    def case(self, number: int = 1) -> Case:
        """An equilibrium's bids as a case for `run`, with the true costs kept. Equilibria count from 1."""
        if not 1 <= number <= len(self._found.equilibria):
            raise InputError(f"there is no equilibrium {number}; the game has {len(self._found.equilibria)}")
        return self._payoffs.menus.case(self._found.equilibria[number - 1].profile)

    def save(self, path: str | Path) -> Path:
        """Write the result, the payoffs, each equilibrium's case and the plot. Nothing is ever overwritten."""
        summary, (header, lines) = self._summary, self._table()
        files = {
            "game.json": (json.dumps(summary, indent=2) + "\n").encode(),
            "payoffs.csv": to_csv(header, ([escaped(c) if isinstance(c, str) else c for c in line] for line in lines)),
        }
        for number in range(1, len(self._found.equilibria) + 1):
            files[f"equilibrium-{number}.json"] = case_file(self.case(number).to_dict())
        if responses := summary["best_responses"]:
            files["best_responses.html"] = responses_page(responses, f"{summary['case']} under {summary['schedule']}")
        write_folder(files, Path(path))
        return Path(path)

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        menus, epsilons = self._payoffs.menus, self._found.epsilons
        header = [f"bid {'+'.join(units)}" for units in menus.units]
        header += ["epsilon", *TOTALS, *(f"profit {owner}" for owner in menus.owners)]
        figures = self._payoffs.of(epsilons)[:, : len(TOTALS) + len(menus.owners)]
        return header, [
            [*(menus.name(choice, bid) for choice, bid in enumerate(profile)), money(epsilon), *map(money, row)]
            for (profile, epsilon), row in zip(epsilons.items(), figures.tolist(), strict=True)
        ]


def _exact_schedule(source: Source, overrides: Mapping[str, Any], registry: Registry) -> Schedule:
    """A small error in an auction is a large one in payoffs. So a clearing's gap is 0 unless the schedule sets it."""
    schedule = resolve(read_layers(source, overrides), registry)
    steps = (
        replace(step, options=step.options.model_copy(update={"gap": 0.0}))
        if step.installed.kind == "clearing" and "gap" in step.keys.keys() - step.options.model_fields_set
        else step
        for step in schedule.steps
    )
    if not any(step.installed.kind == "settlement" for step in schedule.steps):
        raise InputError("a game needs profits, and so a settlement event", f"schedule {schedule.name}")
    return replace(schedule, steps=tuple(steps))


def _refuse_misfits(payoffs: Payoffs, schedule: Schedule, method: str, most: int | None, name: str | None) -> None:
    menus = payoffs.menus
    for bidder in (bidder for bidder in schedule.bidders if bidder.owner in menus.players):
        raise InputError(f"{bidder.owner} is a player, so the schedule cannot also give it a strategy", name)
    own = {player: math.prod(menus.sizes[choice] for choice in choices) for player, choices in menus.players.items()}
    largest, tested = max(own, key=own.__getitem__), max(menus.players, key=menus.count_tested)
    sizes = [
        (own[largest], f"{largest} alone has", "join units into fewer choices"),
        (menus.count_tested(tested), f"the test of {tested} has", "use samples, or fewer factors"),
    ]
    if method == "table":
        sizes.insert(0, (math.prod(menus.sizes), "the game has", "use --method best-response, or fewer choices"))
    for size, subject, advice in sizes:
        if size > (limit := MOST_PROFILES if most is None else most) and (
            most is not None or size > MOST_BATCHED or not payoffs.has_batch
        ):
            stated = f"{limit:,}" + f", or {MOST_BATCHED:,} with a batch path" * (most is None)
            raise InputError(
                f"{subject} {size:,} profiles, and the limit is {stated}; {advice}, or raise --max-profiles", name
            )
