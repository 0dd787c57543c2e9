"""Flows after each outage, from a power flow of the network without that line."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateclose.audit.findings import Finding
from gateclose.audit.network import middle_flows
from gateclose.audit.power_flow import PlainGrid
from gateclose.audit.published import PublishedDay

_TOLERANCE_MW = 1e-3


def check_outages(day: PublishedDay) -> Iterator[Finding]:
    """Where N-1 security is promised, losing a line that splits no island leaves the rest within emergency limits."""
    if not any("outages" in stage.result["enforces"] for stage in day.stages()):
        return
    grid, middle = PlainGrid(day.case), middle_flows(day)
    flow_mw = np.array([middle[line.line] for line in grid.lines])
    ratings = (line.limit if line.emergency_limit is None else line.emergency_limit for line in grid.lines)
    limit = np.array([np.inf if rating is None else rating for rating in ratings])
    for index, lost in enumerate(grid.lines):
        if (after := grid.after_losing(index, flow_mw)) is not None:
            for line, t in np.argwhere(abs(after) > limit[:, None] + _TOLERANCE_MW).tolist():
                record = f"flows.csv, line {grid.lines[line].line}, period {t + 1}"
                message = f"the emergency limit is exceeded once {lost.line} is lost"
                yield day.breach(
                    "outages", "lines.outages", record, message, float(limit[line]), float(abs(after[line, t]))
                )
