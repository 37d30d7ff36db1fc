"""The lanes and capacities that a plan leaves on each link."""

from typing import NamedTuple

import numpy as np

from evacsim.network.roads import opposite_links
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario, find_link, reversible_links
from evacsim.support.arrays import Floats, Ints
from evacsim.support.errors import InputError, counted


class Layout(NamedTuple):
    """By link. A link without lanes has no capacity and cannot be used."""

    lanes: Ints
    capacity: Floats


def layout_under(scenario: Scenario, plan: Plan) -> Layout:
    """Check a plan's lanes and apply them. A reversed lane takes its capacity with it."""
    network = scenario.network
    if not plan.lanes:
        return Layout(network.lanes, network.capacity)
    place = f"{plan._source}: lanes"
    opposite, reversible = opposite_links(network), reversible_links(scenario)
    for link_id, count in plan.lanes.items():
        link = find_link(network, link_id, place)
        if count == network.lanes[link]:
            continue
        if opposite[link] < 0:
            raise InputError(
                f"{place}: link {link_id!r} is one-way, so it has no other direction to trade "
                f"lanes with. Leave it at {network.lanes[link]}."
            )
        if not reversible[link]:
            raise InputError(
                f"{place}: the scenario's network.reversible does not allow link {link_id!r} "
                "to be reversed. Change the plan or that key."
            )
        other_id = network.link_ids[opposite[link]]
        total = int(network.lanes[link] + network.lanes[opposite[link]])
        given = count + plan.lanes.get(other_id, int(network.lanes[opposite[link]]))
        if given != total:
            remedy = f'Set "{other_id}" = {total - count}.' if count <= total else "Give it fewer."
            raise InputError(
                f"{place}: the road of links {link_id!r} and {other_id!r} has "
                f"{counted(total, 'lane')} in all, but the plan makes that {given}. {remedy}"
            )
    lanes = network.lanes.copy()
    lanes[[network.link_index[link_id] for link_id in plan.lanes]] = list(plan.lanes.values())
    gained = lanes - network.lanes
    per_lane = network.capacity / network.lanes
    capacity = network.capacity + gained * np.where(gained > 0, per_lane[opposite], per_lane)
    return Layout(lanes, np.where(lanes > 0, capacity, 0.0))
