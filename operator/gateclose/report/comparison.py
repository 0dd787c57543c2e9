"""Designs side by side: their totals, who gains and who loses, and how much of that is real."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gateclose.record.text import money
from gateclose.report.outcome import PARTS, Outcome


class Figure(NamedTuple):
    key: str
    label: str
    form: str = ",.2f"
    is_money: bool = False
    is_routine: bool = True
    """If not, it is shown only where some design has any."""


FIGURES = (
    Figure("net_consumer_payment", "Net consumer payment", is_money=True),
    Figure("consumer_payment", "Consumer payment, before refunds", is_money=True),
    Figure("producer_revenue", "Producer revenue", is_money=True),
    Figure("production_cost", "True production cost", is_money=True),
    Figure("uplift", "Uplift", is_money=True),
    Figure("surplus", "Surplus", is_money=True),
    Figure("mean_price", "Mean price, by load"),
    Figure("min_price", "Lowest price"),
    Figure("max_price", "Highest price"),
    Figure("losses_mwh", "Losses, MWh", ",.1f", is_routine=False),
    Figure("shortage_mwh", "Demand unserved, MWh", ",.1f", is_routine=False),
    Figure("left_out_mwh", "Fixed demand left out, MWh", ",.1f", is_routine=False),
    Figure("reserve_shortage_mwh", "Reserve short, MWh", ",.1f", is_routine=False),
    Figure("violations", "Limit violations", ",.0f"),
    Figure("overload_mw", "Worst overload, MW", ",.1f", is_routine=False),
    Figure("faults", "Audit faults", ",.0f"),
    Figure("gap_amount", "Solver's gap"),
    Figure("rejected_bids", "Bids rejected", ",.0f", is_routine=False),
    Figure("clipped_bids", "Bids clipped", ",.0f", is_routine=False),
)
# A gap can bound these. It bounds no price or payment, which can jump between two schedules of nearly equal cost.
_COSTS = "production_cost", "waste"
_BID_COUNTS = ("rejects", "rejected_bids"), ("clips", "clipped_bids")
_UNPRICED = {"reserve_shortage_mwh": "reserve held", "violations": "limits broken"}
_SOME_MWH = 0.05


def compared(outcomes: Mapping[str, Outcome]) -> dict[str, Any]:
    """Against the first design. A party's result is its money, less its true costs, plus what its demand is worth."""
    lost_load = max(outcome.extremes["shortage_price"] for outcome in outcomes.values())
    parties = sorted({party for outcome in outcomes.values() for party in outcome.parties})

    nothing = dict.fromkeys(PARTS, 0.0)
    parts = {name: {party: one.parties.get(party, nothing) for party in parties} for name, one in outcomes.items()}
    # Fixed demand whose bid stands under one design, and is rejected under another, goes unserved there.
    needed = {party: max(own[party]["fixed_mwh"] for own in parts.values()) for party in parties}
    left_out = {name: {p: needed[p] - own[p]["fixed_mwh"] for p in parties} for name, own in parts.items()}

    def result(name: str, party: str) -> float:
        own = parts[name][party]
        return own["received"] - own["cost"] + own["value"] - (own["unserved_mwh"] + left_out[name][party]) * lost_load

    results = {name: {party: result(name, party) for party in parties} for name in outcomes}
    first, designs = next(iter(outcomes)), list[dict[str, Any]]()
    for name, outcome in outcomes.items():
        gain = {party: results[name][party] - results[first][party] for party in parties}
        gains, losses = (sum(max(sign * each, 0) for each in gain.values()) for sign in (1, -1))
        totals = _in_cents({"transfers": min(gains, losses), "waste": losses - gains})
        by_party = {"result": _in_cents(results[name]), "gain": _in_cents(gain)}
        totals["left_out_mwh"] = round(sum(left_out[name].values()), 6)
        designs.append({"name": name, **outcome.figures, **totals, **by_party})
    for design in designs:
        design |= _doubts(design, designs[0])
    warnings = [warning for design in designs for warning in _warnings(design, designs[0])]
    warnings += _repeated_from_runs(outcomes)
    return {"designs": designs, "verdicts": [_verdict(one, designs[0]) for one in designs[1:]], "warnings": warnings}


def _doubts(design: Mapping[str, Any], first: Mapping[str, Any]) -> dict[str, list[str]]:
    """The differences that are smaller than the gaps, and all those that other, equally good schedules could undo."""
    gaps = design["gap_amount"] + first["gap_amount"]
    changes = {figure.key: design[figure.key] - first[figure.key] for figure in FIGURES if figure.is_money}
    changes |= {key: design[key] for key in ("transfers", "waste")}
    within_gaps = [key for key, change in changes.items() if 0.005 < abs(change) < gaps]
    changes["mean_price"] = (design["mean_price"] or 0) - (first["mean_price"] or 0)
    is_inexact, is_unbounded = (bool(design[key] or first[key]) for key in ("inexact_days", "unbounded_days"))
    return {
        "within_gaps": within_gaps,
        "parties_within_gaps": [party for party, gain in design["gain"].items() if 0.005 < abs(gain) < gaps],
        "may_be_noise": [
            key
            for key, change in changes.items()
            if abs(change) > 0.005 and (key in within_gaps or (is_unbounded if key in _COSTS else is_inexact))
        ],
        "parties_may_be_noise": [party for party, gain in design["gain"].items() if abs(gain) > 0.005 and is_inexact],
    }


def _repeated_from_runs(outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    for warning in dict.fromkeys(warning for outcome in outcomes.values() for warning in outcome.warnings):
        names = [name for name, outcome in outcomes.items() if warning in outcome.warnings]
        yield f"Under {'every design' if len(names) == len(outcomes) else ' and '.join(names)}: {warning}."


def _in_cents(amounts: Mapping[str, float]) -> dict[str, float]:
    return {key: round(amount, 2) + 0.0 for key, amount in amounts.items()}


def figure_rows(designs: list[dict[str, Any]]) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Each figure's label, and by design its value and its change. A `~` marks a change that may be noise."""
    for key, label, form, is_money, is_routine in FIGURES:
        if is_routine or any(design[key] for design in designs):
            cells = []
            for design in designs:
                is_known = design[key] is not None and (key != "gap_amount" or not design["unproven_days"])
                has_change = is_money or key == "mean_price"
                change = relative(design[key], designs[0][key]) if has_change and design is not designs[0] else ""
                cells.append(
                    (
                        format(design[key], form) if is_known else "unknown",
                        "~ " * (key in design["may_be_noise"]) + change,
                    )
                )
            yield label, cells


def relative(new: float | None, old: float | None) -> str:
    if new is None or old is None or abs(old) < 0.005 or abs(new - old) > 10 * abs(old):
        return ""
    part = (new - old) / abs(old)
    return (
        "same" if abs(new - old) < 0.005 else f"{part:+.{1 if abs(part) >= 0.01 else 2 if abs(part) >= 1e-4 else 4}%}"
    )


def _verdict(design: dict[str, Any], first: dict[str, Any]) -> str:
    def moved(key: str) -> str:
        if abs(change := design[key] - first[key]) < 0.005:
            return "the same"
        part = relative(design[key], first[key]).lstrip("+-")
        return f"{money(abs(change))}{f' ({part})' * bool(part)} {'more' if change > 0 else 'less'}"

    paid, noise = moved("net_consumer_payment"), design["may_be_noise"]
    words = f"Under {design['name']}, consumers pay {paid} {'as' if paid == 'the same' else 'than'} under"
    words += f" {first['name']}, and production costs {moved('production_cost')}"
    in_doubt = [
        what for key, what in (("net_consumer_payment", "payment"), ("production_cost", "cost")) if key in noise
    ]
    words += f", but the difference in {' and in '.join(in_doubt)} may be noise." if in_doubt else "."
    if abs(mwh := _unserved_mwh(design) - _unserved_mwh(first)) >= _SOME_MWH:
        words += f" It leaves {abs(mwh):,.1f} MWh {'more' if mwh > 0 else 'less'} of fixed demand unserved."
    if design["transfers"] or design["waste"]:
        seen = " on these schedules" if "transfers" in noise else ""
        words += (
            f" Transfers among participants come to {money(design['transfers'])}{seen}, and {_waste(design, first)}."
        )
    if more := design["rejected_bids"] - first["rejected_bids"]:
        bids = f"{abs(more):,.0f} {'more' if more > 0 else 'fewer'} {'bid' if abs(more) == 1 else 'bids'}"
        words += f" It rejects {bids}, so the two designs do not clear the same bids."
    return words


def _unserved_mwh(design: Mapping[str, Any]) -> float:
    return float(design["shortage_mwh"] + design["left_out_mwh"])


def _waste(design: Mapping[str, Any], first: Mapping[str, Any]) -> str:
    waste, gaps = design["waste"], design["gap_amount"] + first["gap_amount"]
    together = f"they all {'lose' if waste > 0 else 'gain'} {money(abs(waste))} together"
    if "waste" in design["within_gaps"]:
        return f"no saving or waste can be measured, as {money(abs(waste))} is within the solvers' gaps"
    if "waste" in design["may_be_noise"]:
        return f"{together}, which may be noise too"
    if not waste:
        return "nothing is wasted"
    if unpriced := [what for key, what in _UNPRICED.items() if abs(design[key] - first[key]) >= _SOME_MWH]:
        return f"{together}, before any cost is put on the difference in {' and in '.join(unpriced)}"
    if abs(_unserved_mwh(design) - _unserved_mwh(first)) >= _SOME_MWH:
        return f"{together}, a figure that rests on the shortage price"
    real = f"{money(abs(waste))} is {'real waste' if waste > 0 else 'a real saving'}"
    return f"{real}, give or take the solvers' gaps of {money(gaps)}" if gaps else real


def _warnings(design: dict[str, Any], first: dict[str, Any]) -> Iterator[str]:
    name = design["name"]
    if design["may_be_noise"] or design["parties_may_be_noise"]:
        gaps = f"The solvers' gaps come to {money(design['gap_amount'] + first['gap_amount'])}"
        if design["unproven_days"] or first["unproven_days"]:
            yield f"{name}: what is marked ~ may be noise, as a schedule has no proven bound."
        else:
            yield (
                f"{name}: what is marked ~ may be noise. {gaps}, and bound only what a clearing minimises; "
                "prices and payments can move by far more. "
                "To settle it, set clearing.gap=0, and pricing.gap=0 under convex_hull."
            )
    if design["unproven_days"]:
        yield f"{name} has no proven bound, so a small difference may be its solver's."
    if design["violations"] != first["violations"]:
        counts = f"{design['violations']:,.0f} limit violation{'s' * (design['violations'] != 1)}"
        counts += f", and {first['name']} has {first['violations']:,.0f}"
        yield f"{name} has {counts}. No cost is put on them."
    if bool(design["losses_mwh"]) != bool(first["losses_mwh"]):
        lossy, lossless = (name, first["name"])[:: 1 if design["losses_mwh"] else -1]
        yield f"{lossy} buys its losses and {lossless} ignores them, so their cost counts against {lossy}."
    if mwh := design["left_out_mwh"]:
        cost = "It counts as unserved, at the highest shortage price, or else at no cost"
        yield f"{name} leaves out {mwh:,.1f} MWh of fixed demand that another design takes in. {cost}."
    if (mwh := design["reserve_shortage_mwh"]) != first["reserve_shortage_mwh"]:
        short = f"{mwh:,.1f} MWh of reserve, and {first['name']} {first['reserve_shortage_mwh']:,.1f}"
        yield f"{name} lacks {short}. No cost is put on that."
    if amended := [f"{verb} {design[key]:,.0f}" for verb, key in _BID_COUNTS if design[key]]:
        cause = "its journal says why. Nobody bids again, as a real bidder would"
        yield f"{name} {' and '.join(amended)} of the bids; {cause}."
    if design["faults"]:
        yield f"{name} fails its audit, so do not rely on its figures."
