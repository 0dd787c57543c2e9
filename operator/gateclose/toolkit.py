"""The optimiser and the power flow, for authors of rules that make or change a schedule."""

from gateclose.grid.ac import ac_power_flow, bus_admittance, rough_losses
from gateclose.grid.dc import shift_factors
from gateclose.grid.flows import dc_flows
from gateclose.grid.islands import find_islands
from gateclose.grid.loss_factors import loss_factors, split_prices
from gateclose.grid.outages import splitting_lines
from gateclose.grid.reactive import reactive_output
from gateclose.model.build import Model
from gateclose.model.frozen import ReserveProgram, reserve_programs
from gateclose.model.linear import Columns, Linear
from gateclose.model.problem import Problem
from gateclose.model.program import Program
from gateclose.solve.diagnose import InfeasibleError
from gateclose.solve.effort import Effort, OutOfTimeError
from gateclose.solve.integer_program import solve_program
from gateclose.solve.linear_program import LinearProgram
from gateclose.solve.relaxations import Relaxation, convex_hull, relax
from gateclose.solve.solve import Solution, solve

__all__ = [
    "Columns",
    "Effort",
    "InfeasibleError",
    "Linear",
    "LinearProgram",
    "Model",
    "OutOfTimeError",
    "Problem",
    "Program",
    "Relaxation",
    "ReserveProgram",
    "Solution",
    "ac_power_flow",
    "bus_admittance",
    "convex_hull",
    "dc_flows",
    "find_islands",
    "loss_factors",
    "reactive_output",
    "relax",
    "reserve_programs",
    "rough_losses",
    "shift_factors",
    "solve",
    "solve_program",
    "split_prices",
    "splitting_lines",
]
