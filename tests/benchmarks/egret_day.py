"""Clear one day with Egret on HiGHS, and write its result.   egret_day.py CASE GAP OUT [DATE]

CASE is a PGLib-UC file, or with DATE the SourceData folder of RTS-GMLC.
"""

import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers import pglib_uc_parser
from egret.parsers.rts_gmlc import parser as rts_gmlc_parser
from pyomo.contrib.solver.common.base import LegacySolverWrapper

legacy_solve = LegacySolverWrapper.solve


def solve_without_warm_start(self, *arguments, warmstart=None, **keywords):
    """Egret passes `warmstart`, which Pyomo's HiGHS interface refuses."""
    return legacy_solve(self, *arguments, **keywords)


def main(case, gap, out, date=None):
    LegacySolverWrapper.solve = solve_without_warm_start
    if date:
        start = datetime.fromisoformat(date)
        day = rts_gmlc_parser.create_ModelData(case, start, start + timedelta(days=1))
        # Its lazy line limits fail on HiGHS if it solves the relaxation first.
        network = {"ptdf_options": {"pre_lp_iteration_limit": 0}}
    else:
        day, network = pglib_uc_parser.create_ModelData(case), {}
    # Egret ignores its own gap argument for HiGHS, so it goes in as a solver option.
    options = {"mip_rel_gap": float(gap), "threads": 1}
    solved, results = solve_unit_commitment(
        day, "highs", solver_tee=False, solver_options=options, return_results=True, **network
    )
    Path(out).mkdir()
    solved.write(str(Path(out, "solution.json")))
    summary = {"objective": solved.data["system"]["total_cost"], "bound": results.problem.lower_bound}
    Path(out, "summary.json").write_text(json.dumps(summary))


if __name__ == "__main__":
    main(*sys.argv[1:])
