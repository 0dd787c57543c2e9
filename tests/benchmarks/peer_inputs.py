"""RTS-GMLC in the forms that the peers can read. Making these is not timed."""

import shutil

import numpy as np

import gateclose
from gateclose.arrays.case_arrays import CaseArrays
from gateclose.grid.dc import mw_per_rad
from gateclose.toolkit import Problem


def copy_for_egret(data, scratch):
    """Egret opens the real-time series too, and minds letter case. Returns the copy's SourceData folder."""
    source = shutil.copytree(data / "RTS_Data", scratch / "RTS_Data", copy_function=shutil.copyfile) / "SourceData"
    pointers = source / "timeseries_pointers.csv"
    lines = pointers.read_text().replace("/HYDRO/", "/Hydro/").splitlines(keepends=True)
    pointers.write_text("".join(line for line in lines if not line.startswith("REAL_TIME")))
    return source


def arrays_for_pypsa(data, date, path):
    """PyPSA has no reader for RTS-GMLC, so it gets our arrays."""
    arrays = CaseArrays(gateclose.load_case(data, date=date))
    problem, units, lines, links, stores = (
        Problem.as_bid(arrays),
        arrays.units,
        arrays.lines,
        arrays.links,
        arrays.storage,
    )
    load_mw = np.zeros((len(arrays.buses.names), arrays.periods))
    np.add.at(load_mw, arrays.demands.bus, arrays.demands.fixed_mw)
    supply = problem.supply
    np.savez(
        path,
        load_mw=load_mw,
        line_x=1 / mw_per_rad(arrays),
        cost_at_p_min=problem.running_cost,
        cost_at_p_max=problem.running_cost + (supply.width_mw * supply.price).sum(axis=2),
        **{
            f"{kind}_{name}": value
            for kind, table in {"unit": units, "line": lines, "link": links, "store": stores}.items()
            for name, value in vars(table).items()
            if isinstance(value, np.ndarray) and (kind, name) != ("line", "x")
        },
    )
    return path
