"""A scenario's roads, exits, zone and hazards on a flat map, in metres from its centre."""

from typing import Any

import numpy as np

from evacsim.network.geometry import frame_of
from evacsim.network.roads import courses
from evacsim.network.shapes import Lines
from evacsim.scenarios.areas import on_network
from evacsim.scenarios.hazards import centre_of, times_of
from evacsim.scenarios.scenario import ScenarioData, drives_on_left
from evacsim.support.arrays import Floats, Ints
from evacsim.viz.schematic import schematic_places


class Map:
    """`is_schematic` when some junction had no coordinates, so that all were laid out."""

    def __init__(self, scenario: ScenarioData) -> None:
        self.scenario = scenario
        network = scenario.network
        # By link. Connectors to zones, and streets that are yet to be built, are not drawn.
        self.is_street = (
            network.through[network.tail] & network.through[network.head] & (network.lanes > 0)
        )
        # By link: 1 to be drawn to the right of its road's line, -1 to the left, and 0 on it.
        self.side = (network.opposite >= 0) * (-1 if drives_on_left(scenario) else 1)
        self.is_schematic = bool(
            np.isnan((network.x + network.y)[[network.tail, network.head]]).any()
        )
        if self.is_schematic:
            self.nodes = schematic_places(network)
            self.lines = courses(network, self.nodes)
            return
        self._frame, lines = frame_of(network), courses(network)
        self._centre = self._frame.metres(*np.median(lines.points, axis=0))
        self.nodes = np.nan_to_num(self._placed(np.stack((network.x, network.y), axis=1)))
        self.lines = Lines(lines.start, self._placed(lines.points))

    def extent(self, links: Ints) -> Floats:
        """The lower left and upper right corners round these links, or round all if none.

        They take in as much of the zone as lies among the roads.
        """
        points = self.lines.select(links).points if len(links) else self.lines.points
        roads = self.lines.points.min(axis=0), self.lines.points.max(axis=0)
        points = np.concatenate([points, *(ring.clip(*roads) for ring in self.zone())])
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
            for each in self.scenario.settings.hazards
            if each.path is None
        ]

    def zone(self) -> list[Floats]:
        """The rings round the area that is ordered to leave."""
        if self.scenario.zone is None or self.is_schematic:
            return []
        import shapely

        shape = self.scenario.zone.shape.buffer(0).normalize()
        rings = shapely.get_rings(shapely.get_parts(shape))
        return [self._placed(shapely.get_coordinates(ring)) for ring in rings]

    def refused(self) -> Floats:
        """The far end of each road that leaves the zone and is no way out."""
        zone = self.scenario.zone
        return self.nodes[self.scenario.network.head[zone.refused]] if zone else self.nodes[:0]

    def polygons(self) -> list[dict[str, Any]]:
        """The hazards that are drawn, each with its time and its rings."""
        import shapely

        polygons_drawn = []
        for number, hazard in enumerate(self.scenario.settings.hazards, start=1):
            if hazard.path is not None:
                polygons = self.scenario.sources.hazards[f"hazards.{number}"]
                shapes = on_network(polygons, self.scenario.network)
                for shape, time in zip(shapes, times_of(polygons).tolist(), strict=True):
                    rings = shapely.get_rings(shapely.get_parts(shape.buffer(0).normalize()))
                    points = [self._placed(shapely.get_coordinates(ring)) for ring in rings]
                    drawn = [each.round(1).tolist() for each in points if np.isfinite(each).all()]
                    polygons_drawn.append({"time": hazard.start + time, "rings": drawn})
        return polygons_drawn

    def _placed(self, points: Floats) -> Floats:
        return np.asarray(self._frame.metres(points[:, 0], points[:, 1]) - self._centre)
