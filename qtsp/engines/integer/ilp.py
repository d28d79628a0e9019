"""Solve a PuLP model with the user's solver, and tell truly whether it finished."""

import inspect
import math
from typing import Any, NamedTuple

import highspy

from qtsp.defaults import DEFAULT_SOLVER
from qtsp.errors import InputError, MethodError, unknown
from qtsp.model.context import Context

# Our models are small and tight, and HiGHS would spend most of its time in these.
_HIGHS_OPTIONS = {
    "presolve": "off",  # it also ignores the time limit
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class MipStatus(NamedTuple):
    """This says how far a solver came."""

    optimal: bool
    feasible: bool  # whether the variables hold a solution
    bound: float


_OUT_OF_TIME = MipStatus(optimal=False, feasible=False, bound=-math.inf)


def check_solver(name: str) -> str:
    """Return PuLP's spelling of a solver's name, if PuLP finds that solver here."""
    if name.lower() == DEFAULT_SOLVER.lower():
        return DEFAULT_SOLVER
    import pulp

    known = {solver.lower(): solver for solver in pulp.listSolvers()}
    if name.lower() not in known:
        raise unknown("solver", name, known)
    if not pulp.getSolver(known[name.lower()], msg=False).available():
        installed = ", ".join(pulp.listSolvers(onlyAvailable=True))
        raise InputError(f"the solver {name!r} is not installed; PuLP finds: {installed}")
    return known[name.lower()]


def solve_model(model: Any, context: Context) -> MipStatus:
    """Solve within the deadline. A solver that stops at its limit cancels the deadline."""
    import pulp

    if context.deadline.expired:
        return _OUT_OF_TIME
    remaining = context.deadline.remaining
    options = _options(context.solver, remaining)
    try:
        result = model.solve(pulp.getSolver(context.solver, **options))
    except pulp.PulpSolverError as error:
        if context.deadline.expired:
            return _OUT_OF_TIME
        raise MethodError(f"the solver {context.solver} failed: {error}") from error
    if context.solver == DEFAULT_SOLVER:
        status = _ask_highs(model.solverModel)
    else:
        status = _ask_pulp(model, result, context.deadline.expired)
    if not status.optimal:
        if math.isinf(remaining):
            raise MethodError(f"the solver {context.solver} ended without an optimal solution")
        context.deadline.cancel()
    return status


def _options(solver: str, seconds: float) -> dict[str, Any]:
    """Return our options, as far as the solver takes them."""
    import pulp

    limit = seconds if math.isfinite(seconds) else None
    options: dict[str, Any] = {"msg": False, "threads": 1, "gapRel": 0, "timeLimit": limit}
    if solver == DEFAULT_SOLVER:
        return options | _HIGHS_OPTIONS
    options["timeLimit"] = limit and math.ceil(limit)  # some take only whole seconds
    taken = inspect.signature(type(pulp.getSolver(solver, msg=False))).parameters
    return {name: value for name, value in options.items() if name in taken}


def _ask_highs(highs: Any) -> MipStatus:
    """Ask HiGHS itself, since PuLP 3 says "optimal" for any incumbent at the time limit."""
    info = highs.getInfo()
    optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return MipStatus(optimal, info.primal_solution_status == 2, info.mip_dual_bound)


def _ask_pulp(model: Any, result: Any, out_of_time: bool) -> MipStatus:
    if isinstance(result, int):  # PuLP 3
        optimal = model.sol_status == 1
        feasible = model.sol_status in (1, 2)
    else:
        optimal = result.status.name.lower() == "optimal"
        feasible = result.has_solution
    # At its time limit, a solver may call anything a solution, even a fractional one.
    optimal = optimal and not out_of_time
    feasible = feasible and not out_of_time
    return MipStatus(optimal, feasible, model.objective.value() if optimal else -math.inf)


def chosen(variables: dict[Any, Any]) -> list[Any]:
    """Return the keys of the binary variables that are 1."""
    return [key for key, variable in variables.items() if (variable.value() or 0) > 0.5]
