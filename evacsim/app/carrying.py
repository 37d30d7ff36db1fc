"""Carrying a plan over to a scenario whose roads are cut elsewhere, or whose people differ."""

from collections.abc import Mapping
from typing import Any

from evacsim.app.draft import State
from evacsim.plans.lanes import built_layout, built_under, lanes_part
from evacsim.plans.plan import PlanData
from evacsim.scenarios.lookup import by_link_id, find_link
from evacsim.support.arrays import Ints
from evacsim.support.errors import counted
from evacsim.support.ids import id_key


def usual_lanes(state: State) -> Ints:
    """By link, before any is reversed."""
    return built_layout(state.network, built_under(state.scenario, state.draft.plan)).lanes


def lanes_left(state: State) -> dict[str, int]:
    """By link id, for each direction that gives up lanes: how many it keeps."""
    usual, index = usual_lanes(state), state.network.link_index
    planned = by_link_id(state.network, state.draft.plan.lanes, "the plan")
    return {name: count for name, count in planned.items() if count < usual[index[name]]}


def lanes_leaving(state: State, left: Mapping[str, int]) -> dict[str, int]:
    """The `lanes` of a plan in which these links keep so many, and give the rest to their road."""
    usual, opposite = usual_lanes(state), state.network.opposite
    lanes = usual.copy()
    for name, count in left.items():
        link = find_link(state.network, name, "the plan")
        if opposite[link] >= 0 and count < usual[link]:
            lanes[link] = count
            lanes[opposite[link]] = usual[opposite[link]] + usual[link] - count
    return lanes_part(state.network, usual, lanes)


def carried(before: State, after: State) -> tuple[PlanData, list[str]]:
    """The plan of `before` as `after` must name it, and a sentence for whatever had to change."""
    parts, said = before.draft.plan.to_dict(), []
    old, new = before.network, after.network
    if old.link_ids != new.link_ids or (old.lanes != new.lanes).any():
        parts |= _on_new_links(parts, before, after)
    points = [each for each in parts.get("control_points", ()) if _stands(each, before, after)]
    if lost := len(parts.get("control_points", ())) - len(points):
        said.append(f"The plan loses {counted(lost, 'control point')} on the old zone's edge.")
    orders = [own for each in parts.get("orders", ()) if (own := _order(each, before, after))]
    if orders != parts.get("orders", []):
        said.append(
            "Some of the plan's orders were for people or exits that are gone, and were trimmed."
        )
    parts |= {"control_points": points, "orders": orders}
    return before.draft.plan.with_parts(**parts), said


def _on_new_links(parts: Mapping[str, Any], before: State, after: State) -> dict[str, Any]:
    def named(link_id: str) -> list[str]:
        """A part of a road that now has other parts stands for all of them."""
        old, new = (each.roads.ids([before.roads.root(link_id)]) for each in (before, after))
        return [link_id] if old == new else new

    def renamed(entry: Mapping[str, Any]) -> dict[str, Any]:
        ends = {key: named(entry[key])[-1] for key in ("from", "link") if key in entry}
        links = [*dict.fromkeys(part for name in entry.get("links", ()) for part in named(name))]
        return {**entry, **ends, **({"links": links} if links else {})}

    def rekeyed(counts: Mapping[str, int]) -> dict[str, int]:
        return {part: count for name, count in counts.items() for part in named(name)}

    return {
        "lanes": lanes_leaving(after, rekeyed(lanes_left(before))),
        "reserved": rekeyed(parts.get("reserved", {})),
        **{
            key: [*map(renamed, parts.get(key, ()))]
            for key in ("banned_turns", "managed", "routes", "access_routes")
        },
    }


def _stands(point: Mapping[str, Any], before: State, after: State) -> bool:
    node = point["node"]
    return node in after.network.node_index or node not in before.network.node_index


def _order(order: Mapping[str, Any], before: State, after: State) -> dict[str, Any] | None:
    order, demand, ids = dict(order), after.scenario.demand, after.network.node_ids
    exits = {before.network.node_ids[node] for node in before.scenario.exits.node}
    if order.get("exit") in exits - {ids[node] for node in after.scenario.exits.node}:
        del order["exit"]
    if "origins" not in order:
        return order if id_key(order["zone"]) in map(id_key, demand.zones) else None
    homes = {ids[node] for node in demand.origin}
    order["origins"] = [node for node in order["origins"] if node in homes]
    return order if order["origins"] else None
