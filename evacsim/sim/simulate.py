"""Running a scenario from start to end."""

from evacsim.plans.plan import PlanData
from evacsim.scenarios.scenario import ScenarioData
from evacsim.sim.recording import Recording, run_recorded
from evacsim.sim.result import ResultData
from evacsim.sim.run import Run
from evacsim.support.errors import InputError


def run_to_end(
    scenario: ScenarioData, plan: PlanData, seed: int, *, record: bool = False
) -> ResultData:
    """As `evacsim.simulate`, with no evacuees of a user's own."""
    run = Run(scenario, plan, seed)
    recording = run_recorded(run) if record else None
    run.advance()
    result = ResultData(run, run.horizon)
    result.recording, result.repeatable = recording, True
    return result


def recording_of(result: ResultData) -> Recording:
    """A result's recording, for which it is simulated again if need be."""
    if result.recording is None:
        if not result.repeatable:
            raise InputError(
                "this result cannot be played back, since it was stepped or has evacuees of your "
                "own. Get it from simulate(..., record=True)."
            )
        result.recording = run_recorded(Run(result.scenario, result.plan, result.seed))
    return result.recording
