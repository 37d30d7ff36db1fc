"""The cost of an arc as its flow changes: `base + factor * ((flow - slack) * scale) ** power`.

That is BPR for a link, whose slack is zero, and a rising price for a shelter.
"""

import numpy as np

from evacsim.support.arrays import Floats, Records
from evacsim.support.compiled import inline, kernel

ARC = np.dtype(
    [
        (name, "f8")
        for name in ("flow", "cost", "slope", "base", "factor", "slack", "scale", "power")
    ],
    align=True,
)
# A power below 1 has an infinite slope at no flow, so slopes are taken no nearer to it than this.
_LEAST_LOAD = 1e-9


@inline
def set_flow(arc: Records, flow: float) -> None:
    """Set an arc's flow, and with it its cost and the slope of its cost."""
    arc.flow = flow
    load = (flow - arc.slack) * arc.scale
    if load < 0.0 or arc.factor == 0.0:
        arc.cost, arc.slope = arc.base, 0.0
        return
    rise = load * load * load if arc.power == 4.0 else max(load, _LEAST_LOAD) ** (arc.power - 1.0)
    arc.cost = arc.base + arc.factor * rise * load
    arc.slope = arc.factor * arc.power * rise * arc.scale


@kernel
def set_flows(costs: Records, flows: Floats) -> None:
    """Set the flow of every arc."""
    for arc in range(len(costs)):
        set_flow(costs[arc], flows[arc])


def integrals(costs: Records) -> Floats:
    """Each arc's cost integrated from no flow to its own: the terms of Beckmann's objective."""
    congestion = (costs["cost"] - costs["base"]) * (costs["flow"] - costs["slack"])
    return np.asarray(costs["base"] * costs["flow"] + congestion / (costs["power"] + 1))
