"""When a hazard reaches each road and junction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evacsim.network.geometry import frame_of
from evacsim.network.layers.features import Features
from evacsim.network.roads import NetworkData, courses
from evacsim.scenarios.areas import on_network
from evacsim.scenarios.format.hazard_keys import HazardSettings
from evacsim.scenarios.lookup import find_node, require_coordinates
from evacsim.scenarios.sources import Sources
from evacsim.support.arrays import Floats, freeze
from evacsim.support.errors import report_fault, warn
from evacsim.support.units import parse_time

# A circle grows in steps of this many seconds, each taken at its start, since every change to the
# roads makes drivers find new routes.
STEP = 60.0


@dataclass(frozen=True, eq=False)
class Hazard:
    """Infinite where it never comes. What it has reached stays closed."""

    link_time: Floats
    node_time: Floats

    def __post_init__(self) -> None:
        freeze(self)


def hazard_from(
    hazards: Sequence[HazardSettings], sources: Sources, network: NetworkData
) -> Hazard | None:
    """The first arrival of any of these hazards."""
    if not hazards:
        return None
    links, nodes = len(network.link_ids), len(network.node_ids)
    require_coordinates(network, np.ones(links, dtype=bool), f"{sources.label}: hazards")
    # A node is a segment of no length.
    points = np.stack((network.x, network.y), axis=1)
    link, pieces = courses(network).pieces()
    segments = np.concatenate((pieces, np.stack((points, points), axis=1)))
    owner = np.append(link, links + np.arange(nodes))
    on_map = ~np.isnan(segments).any(axis=(1, 2))
    first = np.full(links + nodes, np.inf)
    for number, hazard in enumerate(hazards, start=1):
        place = f"{sources.label}: hazards.{number}"
        if hazard.path is None:
            times = _circle(hazard, network, segments[on_map], place)
        else:
            times = hazard.start + _polygons(
                sources.hazards[f"hazards.{number}"], network, segments[on_map]
            )
        if not (times < _TOO_LATE).any():
            warn(f"{place}: it reaches no road. Check that its coordinates are the network's.")
        np.minimum.at(first, owner[on_map], times)
    return Hazard(first[:links], first[links:])


_TOO_LATE = 7 * 24 * 3600.0  # a hazard that needs a week to reach any road is misplaced


def centre_of(hazard: HazardSettings, network: NetworkData, place: str = "") -> tuple[float, float]:
    """A circle's centre, in the network's coordinates."""
    if hazard.node is None:
        return hazard.x or 0.0, hazard.y or 0.0
    node = find_node(network, hazard.node, f"{place}.node")
    return network.x[node], network.y[node]


def _circle(hazard: HazardSettings, network: NetworkData, segments: Floats, place: str) -> Floats:
    frame = frame_of(network)
    centre = frame.metres(*centre_of(hazard, network, place))
    begin, end = (frame.metres(*segments[:, side].T) - centre for side in (0, 1))
    along = end - begin
    squared = (along**2).sum(axis=1)
    share = np.clip(-(begin * along).sum(axis=1) / np.where(squared > 0, squared, 1), 0, 1)
    beyond = np.hypot(*(begin + share[:, None] * along).T) - hazard.radius
    growing = beyond / hazard.speed if hazard.speed else np.full(len(beyond), np.inf)
    growing[beyond <= 0] = 0
    lasts = math.inf if hazard.until is None else hazard.until - hazard.start
    steps = np.floor(np.round(growing / STEP, 9))
    return np.where(growing <= lasts, hazard.start + steps * STEP, np.inf)


def times_of(polygons: Features) -> Floats:
    """When a hazard covers each polygon."""
    table, times = polygons.table, np.zeros(len(polygons.table))
    for row, cell in enumerate(table.text("time")):
        try:
            times[row] = parse_time(cell)
        except ValueError as error:
            lacking = 'it has no property "time". Add one, such as "45 min".'
            report_fault(table.error(row, f"time: {error}" if cell else lacking))
    return times


def _polygons(polygons: Features, network: NetworkData, segments: Floats) -> Floats:
    import shapely

    is_point = (segments[:, 0] == segments[:, 1]).all(axis=1)
    places = np.array(shapely.linestrings(segments))
    places[is_point] = shapely.points(segments[is_point, 0])
    shape, place = shapely.STRtree(places).query(on_network(polygons, network), "intersects")
    times = np.full(len(segments), np.inf)
    np.minimum.at(times, place, times_of(polygons)[shape])
    return times
