"""Running a scenario from start to end."""

from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.sim.result import Result
from evacsim.sim.run import Run
from evacsim.support.compiled import stopwatch
from evacsim.support.errors import warn


def simulate(scenario: Scenario, plan: Plan | None = None, seed: int = 0) -> Result:
    """Simulate an evacuation until nobody can move, or until the scenario's horizon.

    The same seed gives the same result. Trapped vehicles, unfinished trips and gridlock are
    counted in the result, listed in its `warnings` and raised as InputWarning.
    """
    elapsed = stopwatch()
    run = Run(scenario, plan or Plan(), seed)
    run.advance()
    result = Result(run, run.horizon)
    result.compute_s = elapsed()
    warn(result.warnings)
    return result
