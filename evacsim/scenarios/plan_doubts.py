"""Parts of a plan that are lawful, and yet unlikely to do what was meant."""

from collections.abc import Iterator

import numpy as np

from evacsim.network.roads import describe_link, opposite_links
from evacsim.scenarios.measures import Measures
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.support.arrays import Ints
from evacsim.support.errors import listing


def doubts_about_plan(scenario: Scenario, plan: Plan, measures: Measures) -> Iterator[str]:
    """A sentence for each kind of doubt."""
    network, place = scenario.network, plan._source

    def named(links: Ints) -> str:
        return listing([describe_link(network, link) for link in links.tolist()])

    if plan._parts.reversal.start and not plan.lanes:
        yield f"{place}: reversal.start delays only [lanes], and there are none."
    if measures.reversal_start:
        is_lost = (measures.early_layout.lanes == 0) & (measures.layout.lanes > 0)
        if len(links := np.flatnonzero(is_lost & (measures.reserved > 0))):
            yield (
                f"{place}: lanes are reserved from the start, so until the reversal evacuees have "
                f"none on {named(links)}."
            )
    if plan.lanes and scenario._closures:
        gains = measures.layout.lanes + measures.reserved > measures.usual_lanes
        gains &= network._is_whole
        takers = [opposite_links(network)[each.links] for each in scenario._closures]
        links = np.concatenate(
            [
                np.setdiff1d(own, [-1, *each.links])
                for own, each in zip(takers, scenario._closures, strict=True)
            ]
        )
        if len(links := np.unique(links[gains[links]])):
            yield (
                f"{place}: {named(links)} take lanes from a direction that the scenario closes. If "
                "those lanes cannot be driven at all, leave the road out of network.reversible."
            )
    if len(measures.banned) and measures.guides:
        guided = {(guide.link, link) for guide in measures.guides for link in guide.shares}
        banned = [b for a, b in measures.banned.tolist() if {(a, b), (None, b)} & guided]
        if banned:
            yield (
                f"{place}: its routes use turns that it bans, so those vehicles go other ways "
                f"than {named(np.unique(banned))}."
            )
