"""Signs that a network was read in the wrong units."""

import numpy as np

from evacsim.network.roads import Network

_LONGEST_TYPICAL_LINK = 50_000.0  # metres
_SHORTEST_TYPICAL_LINK = 2.0
_TYPICAL_SPEEDS = (3.0, 200.0)  # km/h


def doubts_about_units(network: Network) -> list[str]:
    """What is implausible about the typical link, which one odd link does not change."""
    real = (network.length > 0) & (network.free_time > 0)
    if not real.any():
        return []
    doubts = []
    length = float(np.median(network.length[real]))
    if not _SHORTEST_TYPICAL_LINK <= length <= _LONGEST_TYPICAL_LINK:
        doubts.append(
            f"the typical link is {length / 1000:,.4g} km long. Check network.length_unit."
        )
    speed = 3.6 * float(np.median(network.length[real] / network.free_time[real]))
    if not _TYPICAL_SPEEDS[0] <= speed <= _TYPICAL_SPEEDS[1]:
        doubts.append(f"the typical speed is {speed:,.4g} km/h. Check the network's units.")
    return doubts
