"""Static assignment of a scenario under a plan."""

import math

from evacsim.assignment.problem import static_problem
from evacsim.assignment.result import Assignment
from evacsim.assignment.solving import DEFAULT_GAPS, MOST_ITERATIONS, solve
from evacsim.scenarios.arguments import plan_for
from evacsim.scenarios.measures import measures_of
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.support.errors import InputError, suggest, warn
from evacsim.support.timing import stopwatch


def assign(
    scenario: Scenario,
    plan: Plan | None = None,
    method: str = "ue",
    *,
    gap: float | None = None,
    max_iterations: int = MOST_ITERATIONS,
    start: Assignment | None = None,
) -> Assignment:
    """Find the steady flows of a user equilibrium, a system optimum or a stochastic equilibrium.

    `method` is "ue", "so", "logit" or "probit". `start` is the result for a similar plan or
    demand, and only saves time. Demand that cannot be served, parts that a steady flow cannot
    represent and a missed `gap` are listed in the result's `warnings` and raised as InputWarning.
    """
    result = assign_quietly(scenario, plan_for(scenario, plan), method, gap, max_iterations, start)
    warn(result.warnings)
    return result


def assign_quietly(
    scenario: Scenario,
    plan: Plan,
    method: str,
    gap: float | None = None,
    max_iterations: int = MOST_ITERATIONS,
    start: Assignment | None = None,
) -> Assignment:
    """As `assign`, for callers that pass on the warnings themselves."""
    if method not in DEFAULT_GAPS:
        raise InputError(
            f"there is no assignment method {method!r}. {suggest(method, DEFAULT_GAPS)}"
        )
    gap = DEFAULT_GAPS[method] if gap is None else gap
    if not 0 <= gap < math.inf:
        raise InputError(f"the gap is {gap}. Give a small positive number, such as 1e-8.")
    if max_iterations < 0:
        raise InputError(f"max_iterations is {max_iterations}. Give zero or more.")
    elapsed = stopwatch()
    measures = measures_of(scenario, plan)
    problem, near = static_problem(scenario, measures), start._solution if start else None
    solution = solve(problem, method, scenario._settings.assignment, gap, max_iterations, near)
    result = Assignment(scenario, plan, measures, solution, gap)
    result.compute_s = elapsed()
    return result
