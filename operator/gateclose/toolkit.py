"""The optimiser and the power flow, for authors of rules that make or change a schedule."""

from gateclose.grid.ac import ac_power_flow, rough_losses
from gateclose.grid.outages import splitting_lines
from gateclose.model.build import Model
from gateclose.model.linear import Linear
from gateclose.model.problem import Problem
from gateclose.model.program import Program
from gateclose.solve.diagnose import InfeasibleError
from gateclose.solve.effort import Effort
from gateclose.solve.solve import Solution, solve

__all__ = [
    "Effort",
    "InfeasibleError",
    "Linear",
    "Model",
    "Problem",
    "Program",
    "Solution",
    "ac_power_flow",
    "rough_losses",
    "solve",
    "splitting_lines",
]
