"""Running a scenario from start to end."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from evacsim.scenarios.arguments import plan_for
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.sim.recording import Recording, run_recorded
from evacsim.sim.result import Result
from evacsim.sim.run import Run
from evacsim.support.errors import InputError, warn
from evacsim.support.timing import stopwatch

if TYPE_CHECKING:
    from evacsim.agents.evacuee import Evacuee


def simulate(
    scenario: Scenario,
    plan: Plan | None = None,
    seed: int = 0,
    *,
    evacuees: "Mapping[type[Evacuee], float] | None" = None,
    record: bool = False,
) -> Result:
    """Simulate an evacuation until nobody can move, or until the scenario's horizon.

    The same seed gives the same result. `evacuees` gives shares of the people to subclasses of
    `Evacuee`. Trapped vehicles, unfinished trips and gridlock are counted in the result, listed in
    its `warnings` and raised as InputWarning. `record` keeps what playback needs, which spares a
    report or a video from running the simulation again.
    """
    result = simulate_quietly(scenario, plan_for(scenario, plan), seed, evacuees, record=record)
    warn(result.warnings)
    return result


def simulate_quietly(
    scenario: Scenario,
    plan: Plan,
    seed: int,
    evacuees: "Mapping[type[Evacuee], float] | None" = None,
    *,
    record: bool = False,
) -> Result:
    """As `simulate`, for callers that pass on the warnings themselves."""
    if scenario._settings.emergency:
        import mesa  # noqa: F401  so that `compute_s` does not count the import
    elapsed = stopwatch()
    run = Run(scenario, plan, seed, evacuees)
    recording = run_recorded(run) if record else None
    run.advance()
    result = Result(run, run.horizon)
    result._recording, result._repeatable = recording, not evacuees
    result.compute_s = elapsed()
    return result


def recording_of(result: Result) -> Recording:
    """A result's recording, for which it is simulated again if need be."""
    if result._recording is None:
        if not result._repeatable:
            raise InputError(
                "this result cannot be played back, since it was stepped or has evacuees of your "
                "own. Get it from simulate(..., record=True)."
            )
        result._recording = run_recorded(Run(result.scenario, result.plan, result.seed))
    return result._recording
