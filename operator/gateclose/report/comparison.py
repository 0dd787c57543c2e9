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
)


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
        doubt = design["gap_amount"] + designs[0]["gap_amount"]
        changes = {figure.key: design[figure.key] - designs[0][figure.key] for figure in FIGURES if figure.is_money}
        changes |= {key: design[key] for key in ("transfers", "waste")}
        design["within_gaps"] = [key for key, change in changes.items() if 0.005 < abs(change) < doubt]
        design["parties_within_gaps"] = [party for party, gain in design["gain"].items() if 0.005 < abs(gain) < doubt]
    warnings = [warning for design in designs for warning in _warnings(design, designs[0])]
    return {"designs": designs, "verdicts": [_verdict(one, designs[0]) for one in designs[1:]], "warnings": warnings}


def _in_cents(amounts: Mapping[str, float]) -> dict[str, float]:
    return {key: round(amount, 2) + 0.0 for key, amount in amounts.items()}


def figure_rows(designs: list[dict[str, Any]]) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Each figure's label, and by design its value and its change. A `~` marks a change within the solvers' gaps."""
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
                        "~ " * (key in design["within_gaps"]) + change,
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

    paid = moved("net_consumer_payment")
    words = f"Under {design['name']}, consumers pay {paid} {'as' if paid == 'the same' else 'than'} under"
    words += f" {first['name']}, and production costs {moved('production_cost')}."
    if design["transfers"] or design["waste"]:
        real = "real waste" if design["waste"] >= 0 else "a real saving"
        real = f"{money(abs(design['waste']))} is {real}" if design["waste"] else "nothing is wasted"
        doubt = ", though within the solvers' gaps" * ("waste" in design["within_gaps"])
        words += f" Transfers among participants come to {money(design['transfers'])}, and {real}{doubt}."
    return words


def _warnings(design: dict[str, Any], first: dict[str, Any]) -> Iterator[str]:
    name, labels = design["name"], {figure.key: figure.label.partition(",")[0].lower() for figure in FIGURES}
    small = [labels.get(key, key) for key in design["within_gaps"]]
    if count := len(design["parties_within_gaps"]):
        small.append(f"the gains of {count} participant{'s' * (count > 1)}")
    if small:
        gaps = f"the solvers' gaps, {money(design['gap_amount'] + first['gap_amount'])} together"
        yield f"{name}: what is marked ~ differs by less than {gaps} ({', '.join(small)}). Lower clearing.gap."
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
    if design["faults"]:
        yield f"{name} fails its audit, so do not rely on its figures."
