"""What a user must be told about an assignment, in words."""

import numpy as np

from evacsim.assignment.solving import Solution
from evacsim.scenarios.facts import shared_junctions, shut_throughout
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.support.arrays import Floats
from evacsim.support.errors import counted, listing
from evacsim.support.units import HOUR


def ignored_parts(scenario: Scenario, plan: Plan) -> list[str]:
    """The keys of a plan and a scenario that change traffic, and that steady flows cannot show."""
    parts, settings, hazard = plan._parts, scenario._settings, scenario._hazard
    shut = shut_throughout(scenario)[0]
    restricts = any(
        (parts.lanes, parts.banned_turns, parts.managed, parts.reserved, parts.admitted)
    )
    present = {
        "routes": parts.routes,
        "departures": parts.departures,
        "reversal.start": parts.lanes and parts.reversal.start,
        "closures": any(not shut[closure.links].all() for closure in scenario._closures),
        "hazards": hazard and np.isfinite(hazard.link_time[~shut]).any(),
        "damage": settings.damage,
        "emergency": settings.emergency,
        "network.junctions": shared_junctions(scenario).any(),
        "behaviour.compliance": restricts and (scenario._demand.compliance < 1).any(),
    }
    return [key for key, value in present.items() if value]


def notices_of(scenario: Scenario, solution: Solution, gap: float, ignored: list[str]) -> list[str]:
    """A sentence each for demand left out, a gap not reached and parts ignored."""
    ids, problem = scenario.network.node_ids, solution.problem

    def left_out(demand: Floats, cause: str, goals: list[str]) -> str:
        commodity, vertex = np.nonzero(demand)
        volume = demand[commodity, vertex] * HOUR
        order = np.argsort(-volume, kind="stable")
        trips = [f"{volume[i]:,.6g} from node {ids[vertex[i]]}{goals[commodity[i]]}" for i in order]
        return (
            f"{volume.sum():,.6g} vehicles an hour {cause}, and are left out of the flows and "
            f"totals: {listing(trips)}."
        )

    notices = []
    if solution.stranded.any():
        goals = [f" to node {ids[goal]}" if goal >= 0 else " to any exit" for goal in problem.goal]
        notices.append(left_out(solution.stranded, "cannot reach their destination", goals))
    if solution.unsheltered.any():
        notices.append(left_out(solution.unsheltered[None], "find no shelter with room", [""]))
    reached, iterations = solution.progress
    if not reached <= gap:
        notices.append(
            f"The {solution.method} assignment stopped short of its gap: {reached:.2g} after "
            f"{counted(iterations, 'iteration')}, where {gap:g} was asked for."
        )
    if not solution.fits_shelters:
        notices.append(
            f"The {solution.method} assignment stopped before its flows fitted the shelters."
        )
    if ignored:
        notices.append(f"A static assignment cannot represent, and ignores: {', '.join(ignored)}.")
    return notices
