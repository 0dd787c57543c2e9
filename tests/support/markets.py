"""Small markets to clear by hand, and ways to read the result."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import gateclose
from gateclose import plugin, toolkit
from gateclose.plugin import hookimpl


def unit(name, p_max, price, **columns):
    return {"unit": name, "p_max": p_max, "price": price, **columns}


def market(units, load, load_bus=None, **tables):
    """Each unit offers all it has at its `price`. `load` is MW, or a list of MW by period."""
    loads = load if isinstance(load, list) else [load]
    case = {
        "units": [{key: value for key, value in row.items() if not key.startswith("price")} for row in units],
        "offers": [
            {"unit": row["unit"], "mw": row["p_max"], "price": row["price"], "price_end": row.get("price_end")}
            for row in units
            if row["price"] is not None
        ],
        "demands": [{"demand": "load", "bus": load_bus, "period": t, "mw": mw} for t, mw in enumerate(loads, 1)],
    }
    return case | {name: case[name] + rows if name in case else rows for name, rows in tables.items()}


def grid(*lines, **shared):
    """Buses and lines from (from, to, columns). The reactance is 0.1 unless given."""
    rows = [{"line": f"{a}-{b}", "from_bus": a, "to_bus": b, "x": 0.1, **shared, **columns} for a, b, columns in lines]
    return {"buses": [{"bus": bus} for bus in sorted({end for line in lines for end in line[:2]})], "lines": rows}


def triangle(load=150, limit=80, **tables):
    """Two thirds of A's output and a third of B's take line 1-3 to the load. So at 150 MW, A = 90 and B = 60."""
    units = [unit("A", 200, 10, bus="1"), unit("B", 200, 30, bus="2")]
    return market(units, load, "3", **grid(("1", "2", {}), ("1", "3", {"limit": limit}), ("2", "3", {})), **tables)


def play(case, schedule="nodal", plugins=(), **tables):
    """Run to a gap of 0, with each keyword a table of overrides. The run must pass its audit."""
    overrides = {f"{table}.{key}": value for table, keys in tables.items() for key, value in keys.items()}
    run = gateclose.run(case, schedule, overrides={"clearing.gap": 0, **overrides}, plugins=plugins)
    assert run.audit().faults == ()
    return run


def column(table, name, **where):
    """The column's values in the matching rows, as floats."""
    for key, value in where.items():
        table = table[table[key].isin(value if isinstance(value, list) else [value])]
    return [float(value) for value in table[name]]


def paid(run, **where):
    return round(sum(column(run.ledger, "amount", **where)), 2)


def near(*values, within=2e-6):
    return pytest.approx(list(values), abs=within)


def said(run, kind):
    return [event["message"] for event in run.events if event["kind"] == kind]


def offering(hook, *mechanisms):
    """A plugin with one hook."""
    return SimpleNamespace(__name__="trial", **{f"gateclose_{hook}": hookimpl(lambda: mechanisms)})


def clearing_with(extend, network="dc"):
    """A plugin whose clearing rule, `extended`, adds this extension to least bid cost."""

    def clear(day, options):
        problem = replace(toolkit.Problem.as_bid(day.arrays), network=network, extensions=(extend,))
        return plugin.Clearing.of(toolkit.solve(problem, effort=toolkit.Effort(gap=0)))

    class Options(plugin.Options):
        gap: float = 0

    return offering(
        "clearing_rules", plugin.ClearingRule("extended", clear, Options, gives=["shadow_prices", "problem"])
    )
