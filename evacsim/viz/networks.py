"""A map of a plan."""

import numpy as np
from matplotlib.axes import Axes

from evacsim.scenarios.arguments import plan_for
from evacsim.scenarios.measures import Measures, measures_of
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.support.arrays import Ints
from evacsim.viz.canvas import Canvas
from evacsim.viz.figures import axes_or_new
from evacsim.viz.maps import Map
from evacsim.viz.palette import PALETTE, changes_of

_MOST_ARROWS = 400


def plot_network(scenario: Scenario, plan: Plan | None = None, ax: Axes | None = None) -> Axes:
    """The roads and exits, and what a plan changes."""
    ax, plan = axes_or_new(ax), plan_for(scenario, plan)
    measures = measures_of(scenario, plan)
    canvas = Canvas(ax, Map(scenario), _concerned(scenario, measures), measures)
    if 0 < len(gained := changes_of(scenario, measures).get("reversed", ())) <= _MOST_ARROWS:
        canvas.arrows(np.asarray(gained))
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
