"""Solving a PuLP model with the user's solver, and telling truly whether it finished."""

import inspect
import math
from typing import Any, NamedTuple

import highspy

from qtsp.errors import InputError, MethodError, unknown
from qtsp.model.context import DEFAULT_SOLVER, Context

# Our models are small and tight, and HiGHS would spend most of its time in these.
_HIGHS_OPTIONS = {
    "presolve": "off",  # it also ignores the time limit
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class Verdict(NamedTuple):
    optimal: bool
    feasible: bool  # whether the variables hold a solution
    bound: float


def check_solver(name: str) -> str:
    """PuLP's spelling of a solver's name, if PuLP finds that solver here."""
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


def solve_model(model: Any, context: Context) -> Verdict:
    """Solve within the deadline. A solver that stops at its limit cancels the deadline."""
    import pulp

    if context.deadline.expired:
        return Verdict(False, False, -math.inf)
    remaining = context.deadline.remaining
    options = _options(context.solver, remaining)
    try:
        result = model.solve(pulp.getSolver(context.solver, **options))
    except pulp.PulpSolverError as error:
        if context.deadline.expired:
            return Verdict(False, False, -math.inf)
        raise MethodError(f"the solver {context.solver} failed: {error}") from error
    if context.solver == DEFAULT_SOLVER:
        verdict = _ask_highs(model.solverModel)
    else:
        verdict = _ask_pulp(model, result, context.deadline.expired)
    if not verdict.optimal:
        if math.isinf(remaining):
            raise MethodError(f"the solver {context.solver} ended without an optimal solution")
        context.deadline.cancel()
    return verdict


def _options(solver: str, seconds: float) -> dict[str, Any]:
    """Those that the solver takes."""
    import pulp

    limit = seconds if math.isfinite(seconds) else None
    options: dict[str, Any] = {"msg": False, "threads": 1, "gapRel": 0, "timeLimit": limit}
    if solver == DEFAULT_SOLVER:
        return options | _HIGHS_OPTIONS
    options["timeLimit"] = limit and math.ceil(limit)  # some take only whole seconds
    taken = inspect.signature(type(pulp.getSolver(solver, msg=False))).parameters
    return {name: value for name, value in options.items() if name in taken}


def _ask_highs(highs: Any) -> Verdict:
    """PuLP 3 says "optimal" for any incumbent at the time limit, so ask HiGHS itself."""
    info = highs.getInfo()
    optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Verdict(optimal, info.primal_solution_status == 2, info.mip_dual_bound)


def _ask_pulp(model: Any, result: Any, out_of_time: bool) -> Verdict:
    if isinstance(result, int):  # PuLP 3
        optimal, feasible = model.sol_status == 1, model.sol_status in (1, 2)
    else:
        optimal, feasible = result.status.name.lower() == "optimal", result.has_solution
    # At its time limit, a solver may call anything a solution, even a fractional one.
    optimal, feasible = optimal and not out_of_time, feasible and not out_of_time
    return Verdict(optimal, feasible, model.objective.value() if optimal else -math.inf)


def chosen(variables: dict[Any, Any]) -> list[Any]:
    """The keys of the binary variables that are 1."""
    return [key for key, variable in variables.items() if (variable.value() or 0) > 0.5]
