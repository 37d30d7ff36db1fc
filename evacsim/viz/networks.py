"""Maps of a plan, and of the traffic at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from evacsim.network.roads import opposite_links
from evacsim.network.shapes import Lines
from evacsim.scenarios.measures import Measures, measures_of
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.sim.result import Result
from evacsim.support.arrays import Floats, Ints
from evacsim.support.errors import InputError
from evacsim.support.units import clock
from evacsim.viz.figures import axes_or_new, literal
from evacsim.viz.film import BUSY, PALETTE, Driver, Film, changes_of
from evacsim.viz.maps import Map

CHANGES = {
    "reversed": "Lanes reversed",
    "reserved": "Emergency lane",
    "managed": "Managed link",
    "built": "Built or strengthened",
}
_TRAFFIC = {"flowing": "Flowing", "busy": "Near capacity", "queue": "Queue"}
_DRIVERS = {  # name, marker, colour and size
    Driver.COMPLIANT: ("Evacuee", "o", PALETTE["ink"], 1.8),
    Driver.NOT_COMPLIANT: ("Not complying", "^", "#a4129b", 2.8),
    Driver.OTHER: ("Other traffic", "s", "#7b828b", 1.8),
    Driver.EMERGENCY: ("Emergency", "P", PALETTE["exit"], 8.0),
}
_MOST_NAMED_EXITS = 8
_MOST_ARROWS = 400


def plot_network(scenario: Scenario, plan: Plan | None = None, ax: Axes | None = None) -> Axes:
    """The roads and exits, and what a plan changes."""
    ax, plan = axes_or_new(ax), plan or Plan()
    measures = measures_of(scenario, plan)
    canvas = _Canvas(ax, Map(scenario), _concerned(scenario, measures), measures)
    if 0 < len(gained := changes_of(scenario, measures).get("reversed", ())) <= _MOST_ARROWS:
        canvas.point(np.asarray(gained))
    places = (
        ("Turns banned", "x", scenario.network.head[measures.banned[:, 0]]),
        (
            "Traffic directed",
            ".",
            [guide.node for guide in measures.guides if len(guide.shares) > 1],
        ),
    )
    for name, marker, nodes in places:
        if len(nodes):
            x, y = canvas.map.nodes[np.unique(nodes)].T
            canvas.keys += ax.plot(
                x, y, marker, color=PALETTE["ink"], markersize=4, label=name, zorder=5
            )
    canvas.finish(f"{scenario.name}: {plan.name}")
    return ax


def _concerned(scenario: Scenario, measures: Measures) -> Ints:
    """The links that a plan changes, and those at the origins and exits."""
    network, demand = scenario.network, scenario._demand
    ends = np.concatenate((demand.origin, demand.destination, scenario._exits.node))
    links = np.flatnonzero(np.isin(network.tail, ends) | np.isin(network.head, ends))
    return np.concatenate((links, *changes_of(scenario, measures).values()))


def plot_congestion(result: Result, time_s: float | None = None, ax: Axes | None = None) -> Axes:
    """Flows, queues and vehicles at a time; by default, when most vehicles are on the road."""
    if time_s is None:
        curve = result.curve
        time_s = float(curve["time_s"].to_numpy()[(curve["departed"] - curve["arrived"]).argmax()])
    if not 0 <= time_s < math.inf:
        raise InputError(f"time_s is {time_s}. Give seconds from 0 up.")
    ax = axes_or_new(ax)
    TrafficMap(result, ax).show(time_s)
    return ax


class TrafficMap:
    """A map whose `moving` parts can be set to any time."""

    def __init__(self, result: Result, ax: Axes) -> None:
        self.film = film = Film(result)
        self._canvas = canvas = _Canvas(ax, Map(result.scenario), film.used, result._measures)
        self._roads = {
            name: canvas.stroke([], name, 1.0 + 0.3 * layer, 3 + layer / 10, label)
            for layer, (name, label) in enumerate(_TRAFFIC.items())
        }
        self._closed = canvas.stroke([], "closed", 1.0, 4, "Closed" * bool(len(film.closures)))
        self._closed.set_linestyle((0, (1, 1)))
        self._dots = {
            driver: ax.plot([], [], marker, color=colour, ms=size, mew=0, label=name, zorder=6)[0]
            for driver, (name, marker, colour, size) in _DRIVERS.items()
            if driver in film.drivers
        }
        if {Driver.COMPLIANT, Driver.NOT_COMPLIANT} <= self._dots.keys():
            self._dots[Driver.COMPLIANT].set_label("Complying")
        canvas.keys += self._dots.values()
        style: dict[str, Any] = {"color": PALETTE["hazard"], "alpha": 0.25, "lw": 0, "zorder": 0.5}
        self._circles = [(c, Circle(c["centre"], 0, **style)) for c in canvas.map.circles()]
        self._polygons = [
            (each["time"], PathPatch(Path.make_compound_path(*map(Path, each["rings"])), **style))
            for each in canvas.map.polygons()
        ]
        hazards = [ax.add_artist(patch) for _, patch in (*self._circles, *self._polygons)]
        canvas.keys += [Patch(label="Hazard", **style)] * bool(hazards)
        self._clock = ax.set_title("", loc="right")
        canvas.finish(f"{result.scenario.name}: {result.plan.name}")
        self.moving: list[Artist] = [
            *hazards,
            *self._roads.values(),
            self._closed,
            *self._dots.values(),
            self._clock,
        ]

    def show(self, time: float) -> None:
        """Set every moving part."""
        film, canvas = self.film, self._canvas
        count, queue, load = film.links_at(time)
        self._roads["flowing"].set_segments(canvas.lines(film.used[(count > 0) | (load > 0)]))
        self._roads["busy"].set_segments(canvas.lines(film.used[load >= BUSY]))
        self._roads["queue"].set_segments(canvas.ends(film.used[queue > 0], queue[queue > 0]))
        self._closed.set_segments(canvas.lines(film.closed_at(time)))
        links, along, drivers = film.vehicles_at(time)
        for driver, dots in self._dots.items():
            dots.set_data(*canvas.points(links[drivers == driver], along[drivers == driver]).T)
        for circle, patch in self._circles:
            until = time if circle["until"] is None else min(time, circle["until"])
            patch.set_radius(circle["radius"] + circle["speed"] * (until - circle["start"]))
            patch.set_visible(time >= circle["start"])
        for start, polygon in self._polygons:
            polygon.set_visible(time >= start)
        out = np.searchsorted(film.result._arrivals, time, "right")
        self._clock.set_text(f"{clock(time)}, {100 * out // len(film.result._ready)}% out")


class _Canvas:
    """Axes with the roads, exits and a plan's changes on them. Directions are drawn apart."""

    def __init__(self, ax: Axes, drawn: Map, in_view: Ints, measures: Measures) -> None:
        self.map, self._ax = drawn, ax
        self.keys: list[Artist] = []
        scenario, network = drawn.scenario, drawn.scenario.network
        self._extent = drawn.extent(in_view)
        span = float(np.ptp(self._extent, axis=0).max())
        self._width = float(np.clip(45 * np.median(drawn.lines.lengths()) / span, 0.5, 2.2))
        side = (1 if scenario._settings.network.drive_on == "right" else -1) * span / 650
        self._lines = _shifted(drawn.lines, (opposite_links(network) >= 0) * side * self._width)
        steps = np.append(0, np.hypot(*np.diff(self._lines.points, axis=0).T) + 1e-9)
        self._distance = np.cumsum(steps)
        real = network.through[network.tail] & network.through[network.head]
        self.stroke(self.lines(np.flatnonzero(real & (network.lanes > 0))), "road", 0.7, 1)
        for layer, (name, links) in enumerate(changes_of(scenario, measures).items()):
            self.stroke(self.lines(links), name, 3.6 - 0.6 * layer, 2, CHANGES[name])
        self._mark_exits()

    def lines(self, links: Ints) -> list[Floats]:
        return [self._lines.line(link) for link in links.tolist()]

    def points(self, links: Ints, along: Floats) -> Floats:
        """The places at these shares of the way along links."""
        distance = self._distance_at(links, along)
        return np.stack([np.interp(distance, self._distance, a) for a in self._lines.points.T], 1)

    def ends(self, links: Ints, shares: Floats) -> list[Floats]:
        """The last part of each link."""
        firsts = np.searchsorted(self._distance, self._distance_at(links, 1 - shares))
        return [
            np.vstack((point, self._lines.points[first : self._lines.start[link + 1]]))
            for link, first, point in zip(
                links, firsts, self.points(links, 1 - shares), strict=True
            )
        ]

    def stroke(
        self, lines: Sequence[Floats], colour: str, width: float, layer: float, label: str = ""
    ) -> LineCollection:
        collection = LineCollection(
            lines, color=PALETTE[colour], lw=width * self._width, zorder=layer
        )
        self._ax.add_collection(collection, autolim=False)
        self.keys += [Line2D([], [], color=PALETTE[colour], lw=3, label=label)] * bool(label)
        return collection

    def finish(self, title: str) -> None:
        """Add the title, the legend and the scale."""
        ax, (low, high) = self._ax, self._extent
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[])
        ax.update_datalim(self._extent)
        ax.set_aspect("equal", adjustable="box")
        ax.spines[:].set_visible(False)
        ax.set_xlabel(literal(title))
        ax.legend(
            handles=self.keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9
        )
        if self.map.is_schematic:
            ax.text(
                0, 0, "Schematic: the network has no coordinates", transform=ax.transAxes, size=8
            )
            return
        if credit := self.map.scenario.network.credit:
            ax.text(1, 0, literal(credit), transform=ax.transAxes, size=6, ha="right")
        most = (high[0] - low[0]) / 4
        metres = max(m * 10 ** math.floor(math.log10(most / m)) for m in (1, 2, 5))
        x, y = low + 0.015 * (high - low)
        ax.plot([x, x + metres], [y, y], color=PALETTE["ink"], lw=1.5)
        size = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        ax.annotate(size, (x, y), (0, 4), textcoords="offset points", size=8)

    def _distance_at(self, links: Ints, along: Floats) -> Floats:
        first, last = self._lines.start[links], self._lines.start[links + 1] - 1
        return np.asarray(self._distance[first] * (1 - along) + self._distance[last] * along)

    def point(self, links: Ints) -> None:
        """An arrow on each link."""
        start, end = (self.points(links, np.full(len(links), share)) for share in (0.3, 0.7))
        self._ax.quiver(
            *start.T,
            *(end - start).T,
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.003,
            zorder=3,
        )

    def _mark_exits(self) -> None:
        exits, ax = self.map.scenario._exits, self._ax
        for name, marker, chosen in (("Exit", "o", np.isinf), ("Shelter", "s", np.isfinite)):
            if len(places := self.map.nodes[exits.node[chosen(exits.capacity)]]):
                self.keys += ax.plot(
                    *places.T,
                    marker,
                    color=PALETTE["exit"],
                    mec="white",
                    ms=7,
                    label=name,
                    zorder=7,
                )
        for node, name in zip(exits.node, exits.names, strict=True):
            if name and len(exits.node) <= _MOST_NAMED_EXITS:
                on_right = self.map.nodes[node, 0] > self._extent[:, 0].mean()
                ax.annotate(
                    literal(name),
                    self.map.nodes[node],
                    (-7 if on_right else 7, 0),
                    textcoords="offset points",
                    ha="right" if on_right else "left",
                    va="center",
                    size=8,
                    path_effects=[withStroke(linewidth=2.5, foreground="white")],
                    zorder=8,
                )


def _shifted(lines: Lines, right: Floats) -> Lines:
    """Each line moved this far to its own right."""
    line = np.repeat(np.arange(len(right)), np.diff(lines.start))
    position = np.arange(len(line))
    before = np.maximum(position - 1, lines.start[line])
    along = lines.points[np.minimum(position + 1, lines.start[line + 1] - 1)] - lines.points[before]
    along *= (right[line] / np.maximum(np.hypot(*along.T), 1e-9))[:, None]
    return Lines(lines.start, lines.points + along[:, ::-1] * [1, -1])
