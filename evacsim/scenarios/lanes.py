"""The lanes and capacities that a plan leaves on each link."""

from typing import NamedTuple

import numpy as np

from evacsim.network.roads import opposite_links
from evacsim.scenarios.lookup import find_link
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario, reversible_links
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


def reserved_under(scenario: Scenario, plan: Plan, layout: Layout) -> Ints:
    """Check a plan's reserved lanes, and give their number on each link."""
    reserved, place = np.zeros_like(layout.lanes), f"{plan._source}: reserved"
    for link_id, count in plan._parts.reserved.items():
        link = find_link(scenario.network, link_id, place)
        if count > layout.lanes[link]:
            raise InputError(
                f"{place}: link {link_id!r} has {counted(layout.lanes[link], 'lane')} under the "
                f"plan, so {count} cannot be reserved. Reserve fewer, or reverse fewer."
            )
        reserved[link] = count
    return reserved


def without(layout: Layout, reserved: Ints) -> Layout:
    """What is left for everyone else beside the reserved lanes."""
    if not reserved.any():
        return layout
    lanes = np.maximum(layout.lanes - reserved, 0)
    return Layout(lanes, layout.capacity * (lanes / np.maximum(layout.lanes, 1)))
