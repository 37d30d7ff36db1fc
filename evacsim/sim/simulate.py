"""Running a scenario from start to end."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.sim.result import Result
from evacsim.sim.run import Run
from evacsim.support.compiled import stopwatch
from evacsim.support.errors import warn

if TYPE_CHECKING:
    from evacsim.agents.evacuee import Evacuee


def simulate(
    scenario: Scenario,
    plan: Plan | None = None,
    seed: int = 0,
    *,
    evacuees: "Mapping[type[Evacuee], float] | None" = None,
) -> Result:
    """Simulate an evacuation until nobody can move, or until the scenario's horizon.

    The same seed gives the same result. `evacuees` gives shares of the people to subclasses of
    `Evacuee`. Trapped vehicles, unfinished trips and gridlock are counted in the result, listed in
    its `warnings` and raised as InputWarning.
    """
    result = simulate_quietly(scenario, plan or Plan(), seed, evacuees)
    warn(result.warnings)
    return result


def simulate_quietly(
    scenario: Scenario,
    plan: Plan,
    seed: int,
    evacuees: "Mapping[type[Evacuee], float] | None" = None,
) -> Result:
    """As `simulate`, for callers that pass on the warnings themselves."""
    if scenario._settings.emergency:
        import mesa  # noqa: F401  so that `compute_s` does not count the import
    elapsed = stopwatch()
    run = Run(scenario, plan, seed, evacuees)
    run.advance()
    result = Result(run, run.horizon)
    result.compute_s = elapsed()
    return result
