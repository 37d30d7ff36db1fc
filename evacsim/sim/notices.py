"""What a user must be told about a run, in words."""

import numpy as np

from evacsim.network.roads import describe_link
from evacsim.sim.outcome import TRAPPED, UNFINISHED, Outcome
from evacsim.sim.run import Run
from evacsim.support.arrays import Ints
from evacsim.support.errors import counted, listing
from evacsim.support.units import clock


def notices_of(run: Run, outcome: Outcome) -> list[str]:
    """A sentence each for those who did not arrive and for any gridlock."""
    network = run.scenario.network
    roads = len(network.link_ids)

    def places(links: Ints) -> str:
        found, counts = np.unique(links, return_counts=True)
        order = np.argsort(-counts, kind="stable")
        return listing(
            [
                f"{count:,} on {describe_link(network, link)}"
                if link < roads
                else f"{count:,} at node {network.node_ids[run.router.end_node[link]]}"
                for link, count in zip(found[order], counts[order], strict=True)
            ]
        )

    notices = []
    at_home = outcome.link >= roads
    for stuck, cause in (
        (outcome.cut_off & at_home, "at an origin with no way out to an exit or destination"),
        (outcome.cut_off & ~at_home, "on the road, with no way out left"),
        ((outcome.status == TRAPPED) & ~outcome.cut_off, "in queues behind trapped vehicles"),
    ):
        if stuck.any():
            count = counted(stuck.sum(), "vehicle")
            notices.append(f"{count} trapped {cause}: {places(outcome.link[stuck])}.")
    if unfinished := (outcome.status == UNFINISHED).sum():
        notices.append(
            f"{counted(unfinished, 'vehicle')} had not arrived when the run stopped at "
            f"{clock(outcome.end)}. A later simulation.horizon lets them finish."
        )
    forced = run.traffic.state.links["forced"]
    if forced.any():
        notices.append(
            f"Gridlock was broken by {counted(forced.sum(), 'forced move')}, so real traffic could "
            f"take longer: {places(np.repeat(np.arange(len(forced)), forced))}."
        )
    return notices
