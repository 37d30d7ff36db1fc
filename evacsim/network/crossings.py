"""Which turns cross each other inside a junction.

Round a junction, each neighbour has a way in and a way out, side by side. A turn is a chord from a
way in to a way out, and two turns cross when their chords do. Turns that share a way in or a way
out part or merge, and do not cross. A junction of four two-way roads has 16 crossing points.
"""

import numpy as np

from evacsim.network.roads import Network, links_leaving
from evacsim.support.arrays import Bools, Ints, group_by, ranges


def crossing_turns(network: Network, junctions: Bools, *, drive_on_left: bool = False) -> Ints:
    """A row (from, to, from, to) of links for each pair of turns that cross at these nodes.

    The nodes and their neighbours must have coordinates.
    """
    inward = np.flatnonzero(junctions[network.head] & (network.tail != network.head))
    position, onto = links_leaving(network, network.head[inward])
    leaves = network.tail[onto] != network.head[onto]
    after, onto = inward[position][leaves], onto[leaves]
    node = network.head[after]
    way_in = _places(network, node, network.tail[after], drive_on_left) + 1
    way_out = _places(network, node, network.head[onto], drive_on_left)

    start, by_node = group_by(node, len(junctions))
    later = start[node[by_node] + 1] - np.arange(len(node)) - 1
    first = np.repeat(by_node, later)
    second = by_node[ranges(np.arange(len(node)) + 1, later)]
    low, high = np.minimum(way_in, way_out)[first], np.maximum(way_in, way_out)[first]
    enters_between = (low < way_in[second]) & (way_in[second] < high)
    leaves_between = (low < way_out[second]) & (way_out[second] < high)
    crosses = enters_between != leaves_between
    crosses &= (way_in[first] != way_in[second]) & (way_out[first] != way_out[second])
    first, second = first[crosses], second[crosses]
    return np.stack((after[first], onto[first], after[second], onto[second]), axis=1)


def _places(network: Network, node: Ints, neighbour: Ints, mirrored: bool) -> Ints:
    """Even numbers that rise anticlockwise round each node, one for each of its neighbours."""
    size = len(network.node_ids)
    legs = np.unique(
        np.concatenate((network.tail * size + network.head, network.head * size + network.tail))
    )
    centre, other = np.divmod(legs, size)
    bearing = np.arctan2(network.y[other] - network.y[centre], network.x[other] - network.x[centre])
    place = np.argsort(np.lexsort((-bearing if mirrored else bearing, centre)))
    return np.asarray(2 * place[np.searchsorted(legs, node * size + neighbour)])
