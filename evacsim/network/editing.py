"""Networks made from others, by adding links or by cutting roads in the middle of a block."""

from dataclasses import replace
from typing import Any

import numpy as np

from evacsim.network.roads import (
    ACROSS,
    BPR_ALPHA,
    BPR_BETA,
    MIDDLE,
    ONWARD,
    Network,
    opposite_links,
)
from evacsim.network.shapes import Lines, courses, halved
from evacsim.support.arrays import Ints

_USUAL = {"alpha": BPR_ALPHA, "beta": BPR_BETA, "length": 0, "free_time": 0, "capacity": 0}
_USUAL |= {"lanes": 0, "toll": 0}


def with_links(network: Network, ids: list[str], names: list[str], **columns: Any) -> Network:
    """With more links, which are straight and have no lanes unless `columns` say otherwise."""
    added: dict[str, Any] = {
        key: np.append(getattr(network, key), np.broadcast_to(values, len(ids)))
        for key, values in (_USUAL | columns).items()
    }
    if bends := network.bends:
        added["bends"] = Lines(
            np.append(bends.start, np.full(len(ids), bends.start[-1])), bends.points
        )
    return replace(
        network, link_ids=(*network.link_ids, *ids), names=(*network.names, *names), **added
    )


def with_mid_blocks(network: Network, links: Ints) -> Network:
    """With a node half-way along these links and their opposites, where vehicles can start.

    The first half keeps the link's id. A link without lanes leads across to the other side of the
    road; a plan opens it when it leaves this side no lane.
    """
    opposite = opposite_links(network)
    links = np.setdiff1d(np.union1d(links, opposite[links]), -1)
    ids, count = [network.link_ids[link] for link in links], len(links)
    middle = len(network.node_ids) + np.arange(count)
    onward = np.arange(len(opposite))
    onward[links] = len(opposite) + np.arange(count)
    first, centre, second = halved(courses(network).select(links))
    two_way = np.flatnonzero(opposite[links] >= 0)
    other = np.searchsorted(links, opposite[links[two_way]])
    centre[two_way] = centre[np.minimum(two_way, other)]  # to the last digit
    halves: dict[str, Any] = {}
    for key in ("length", "free_time", "toll"):
        halves[key] = getattr(network, key).copy()
        halves[key][links] /= 2
    head = network.head.copy()
    head[links] = middle
    pairs = {(a, b) for a, b in zip(links.tolist(), opposite[links].tolist(), strict=True) if a < b}
    cut = replace(
        network,
        node_ids=(*network.node_ids, *(each + MIDDLE for each in ids)),
        x=np.append(network.x, centre[:, 0]),
        y=np.append(network.y, centre[:, 1]),
        through=np.append(network.through, np.ones(count, dtype=bool)),
        head=head,
        banned_turns=frozenset((int(onward[a]), b) for a, b in network.banned_turns),
        divided=network.divided | pairs | {(int(onward[a]), int(onward[b])) for a, b in pairs},
        **halves,
    )
    if network.bends:
        own = [network.bends.line(link) for link in range(len(opposite))]
        for link, line in zip(links, first, strict=True):
            own[link] = line
    same = {key: getattr(cut, key)[links] for key in _USUAL}
    names = [network.names[link] for link in links]
    cut = with_links(
        cut, [each + ONWARD for each in ids], names, tail=middle, head=network.head[links], **same
    )
    if network.bends:
        cut = replace(cut, bends=Lines.of([*own, *second]))
    crossings = [ids[n] + ACROSS for n in two_way], [names[n] for n in two_way]
    return with_links(cut, *crossings, tail=middle[two_way], head=middle[other])
