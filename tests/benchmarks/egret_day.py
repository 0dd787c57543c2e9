"""Clear one PGLib-UC day with Egret on HiGHS, and write its result.   egret_day.py CASE GAP OUT"""

import json
import sys
from pathlib import Path

from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.contrib.solver.common.base import LegacySolverWrapper

legacy_solve = LegacySolverWrapper.solve


def solve_without_warm_start(self, *arguments, warmstart=None, **keywords):
    """Egret passes `warmstart`, which Pyomo's HiGHS interface refuses."""
    return legacy_solve(self, *arguments, **keywords)


def main(case, gap, out):
    LegacySolverWrapper.solve = solve_without_warm_start
    # Egret ignores its own gap argument for HiGHS, so it goes in as a solver option.
    options = {"mip_rel_gap": float(gap), "threads": 1}
    solved, results = solve_unit_commitment(
        create_ModelData(case), "highs", solver_tee=False, solver_options=options, return_results=True
    )
    Path(out).mkdir()
    solved.write(str(Path(out, "solution.json")))
    summary = {"objective": solved.data["system"]["total_cost"], "bound": results.problem.lower_bound}
    Path(out, "summary.json").write_text(json.dumps(summary))


if __name__ == "__main__":
    main(*sys.argv[1:])
