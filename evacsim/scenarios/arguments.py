"""Checking what the public functions are given."""

from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario


def require_scenario(scenario: object) -> None:
    """Refuse a path, or anything else, in place of a scenario."""
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario is {scenario!r}. Give a Scenario, such as from evacsim.load.")


def plan_for(scenario: object, plan: object) -> Plan:
    """The plan that goes with a scenario, where None stands for doing nothing."""
    require_scenario(scenario)
    if not isinstance(plan, Plan | None):
        raise TypeError(f"plan is {plan!r}. Give None or a Plan, such as from evacsim.Plan.load.")
    return plan or Plan()
