"""A scenario's roads, exits and hazards on a flat map, in metres from its centre."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from evacsim.network.geometry import frame_of
from evacsim.network.roads import Network
from evacsim.network.shapes import Lines, courses
from evacsim.scenarios.areas import on_network
from evacsim.scenarios.hazards import centre_of, times_of
from evacsim.scenarios.scenario import Scenario
from evacsim.support.arrays import Floats, Ints

_PIVOTS = 50  # nodes from which distances are measured for a layout
_MOST_NODES_TO_RELAX = 1200
_RELAXING_STEPS = 150


class Map:
    """`is_schematic` when some junction had no coordinates, so that all were laid out."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        network = scenario.network
        self.is_schematic = bool(
            np.isnan((network.x + network.y)[[network.tail, network.head]]).any()
        )
        if self.is_schematic:
            self.nodes = layout(network)
            self.lines = courses(network, self.nodes)
            return
        self._frame, lines = frame_of(network), courses(network)
        self._centre = self._frame.metres(*np.median(lines.points, axis=0))
        self.nodes = np.nan_to_num(self._placed(np.stack((network.x, network.y), axis=1)))
        self.lines = Lines(lines.start, self._placed(lines.points))

    def extent(self, links: Ints) -> Floats:
        """The lower left and upper right corners round these links, or round all if none."""
        points = self.lines.select(links).points if len(links) else self.lines.points
        low, high = points.min(axis=0), points.max(axis=0)
        margin = max(0.05 * float((high - low).max()), 20.0)
        return np.stack((low - margin, high + margin))

    def circles(self) -> list[dict[str, Any]]:
        """The hazards that spread from a point."""
        return [
            {
                "centre": self._placed(np.array([centre_of(each, self.scenario.network)]))[
                    0
                ].tolist(),
                **{key: getattr(each, key) for key in ("radius", "speed", "start", "until")},
            }
            for each in self.scenario._settings.hazards
            if each.path is None
        ]

    def polygons(self) -> list[dict[str, Any]]:
        """The hazards that are drawn, each with its time and its rings."""
        import shapely

        found = []
        for hazard in self.scenario._settings.hazards:
            if hazard.path is not None:
                polygons = self.scenario._sources.features[hazard.path]
                shapes = on_network(polygons, self.scenario.network)
                for shape, time in zip(shapes, times_of(polygons).tolist(), strict=True):
                    rings = shapely.get_rings(shapely.get_parts(shape.buffer(0).normalize()))
                    points = [self._placed(shapely.get_coordinates(ring)) for ring in rings]
                    drawn = [each.round(1).tolist() for each in points if np.isfinite(each).all()]
                    found.append({"time": hazard.start + time, "rings": drawn})
        return found

    def _placed(self, points: Floats) -> Floats:
        return np.asarray(self._frame.metres(points[:, 0], points[:, 1]) - self._centre)


def layout(network: Network) -> Floats:
    """Places whose distances are near those by road. Separate parts stand side by side."""
    size = len(network.node_ids)
    length = network.length if network.length.any() else np.ones(len(network.length))
    typical = float(np.median(length[length > 0]))
    ends, first = np.unique(np.stack((network.tail, network.head)), axis=1, return_index=True)
    roads = csr_array((np.maximum(length[first], typical / 4), tuple(ends)), (size, size))
    part = connected_components(roads, directed=False)[1]
    places, left = np.zeros((size, 2)), 0.0
    for number in np.flatnonzero(np.bincount(part) > 1):
        members = np.flatnonzero(part == number)
        points = _scaled(roads[members][:, members])
        places[members] = points - [points[:, 0].min() - left, 0]
        left = places[members, 0].max() + 2 * typical
    return places


def _scaled(roads: Any) -> Floats:
    """Pivot MDS (Brandes and Pich), and on a small network stress majorisation after it."""
    size = roads.shape[0]
    pivots = np.unique(np.linspace(0, size - 1, _PIVOTS).astype(int))
    squared = dijkstra(roads, directed=False, indices=pivots).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    edges = roads.tocoo()
    points *= edges.data.sum() / np.hypot(*(points[edges.row] - points[edges.col]).T).sum()
    if size > _MOST_NODES_TO_RELAX:
        return np.asarray(points)
    wanted = dijkstra(roads, directed=False)
    weight = 1 / np.where(wanted > 0, wanted, math.inf) ** 2
    turn = np.arange(size)  # so that nodes at one place can move apart
    place = points @ [1, 1j] + np.exp(1j * turn) * edges.data.mean() / 20
    for _ in range(_RELAXING_STEPS):
        apart = place[:, None] - place
        pulled = (weight * (place + wanted * apart / np.maximum(abs(apart), 1e-9))).sum(axis=1)
        place = (place + pulled / weight.sum(axis=1)) / 2
    return np.stack((place.real, place.imag), axis=1)
