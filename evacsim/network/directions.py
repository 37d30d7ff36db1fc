"""Places and stretches of road in the words of someone who must find them."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping

from evacsim.network.geometry import frame_of
from evacsim.network.roads import NetworkData
from evacsim.support.errors import listing

_COMPASS = (
    "east",
    "north-east",
    "north",
    "north-west",
    "west",
    "south-west",
    "south",
    "south-east",
)


def compass_point(east: float, north: float) -> str:
    """The nearest of the eight to the direction of this step."""
    return _COMPASS[round(math.atan2(north, east) / (math.pi / 4)) % 8]


def compass_step(word: str) -> tuple[float, float] | None:
    """A step east and north towards a point such as 'east', 'Eastbound', 'EB' or 'north-west'."""
    word = re.sub(r"[\s_-]|bound$", "", word.lower())
    for number, point in enumerate(_COMPASS):
        if word == point.replace("-", "") or (number % 2 == 0 and word == f"{point[0]}b"):
            return math.cos(number * math.pi / 4), math.sin(number * math.pi / 4)
    return None


class Directions:
    """Names for the parts of one network."""

    def __init__(self, network: NetworkData) -> None:
        self._network, self._frame = network, frame_of(network)
        self._streets: dict[int, dict[str, None]] = defaultdict(dict)
        for link, name in enumerate(network.names):
            for node in (network.tail[link], network.head[link]) if name else ():
                self._streets[int(node)][name] = None

    def junction(self, node: int, on: str = "") -> str:
        """A node by the streets that meet there, other than the one that we are `on`."""
        streets = " / ".join([name for name in self._streets[int(node)] if name != on][:2])
        node_id = self._network.node_ids[node]
        return f"{streets} (node {node_id})" if streets else f"node {node_id}"

    def link(self, link: int) -> str:
        """A link by its street and heading."""
        network = self._network
        words = f"{network.names[link]} {self._heading([link])}".strip()
        name = f"link {network.link_ids[link]}"
        return f"{words} ({name})" if words else name

    def stretch(self, links: list[int]) -> str:
        """Links of one street that follow each other."""
        network, street = self._network, self._network.names[links[0]]
        start = self.junction(network.tail[links[0]], street)
        end = self.junction(network.head[links[-1]], street)
        metres = network.length[links].sum()
        size = f"{metres / 1000:.1f} km" if metres >= 1000 else f"{metres:.0f} m"
        ids = listing([network.link_ids[link] for link in links], 30)
        title = f"{street or 'Road'} {self._heading(links)}".strip()
        return f"{title}, from {start} to {end} ({size}; link{'s' * (len(links) > 1)} {ids})"

    def stretches(self, kinds: Mapping[int, Hashable]) -> Iterator[list[int]]:
        """These links, joined up where one leads on to another of the same street and kind."""
        network = self._network
        starting = defaultdict(list)
        for link, kind in kinds.items():
            starting[network.tail[link], network.names[link], kind].append(link)
        following: dict[int, int] = {}
        for link, kind in kinds.items():
            free = starting[network.head[link], network.names[link], kind]
            if onward := [each for each in free if network.head[each] != network.tail[link]]:
                following[link] = onward[0]
                free.remove(onward[0])
        done, followers = set(), set(following.values())
        for first in sorted(kinds, key=lambda k: (k in followers, network.names[k], k)):
            stretch: list[int] = []
            while first not in done:
                done.add(first)
                stretch.append(first)
                first = following.get(first, first)
            if stretch:
                yield stretch

    def _heading(self, links: list[int]) -> str:
        network = self._network
        start, end = network.tail[links[0]], network.head[links[-1]]
        east = (network.x[end] - network.x[start]) * self._frame.x_scale
        north = (network.y[end] - network.y[start]) * self._frame.y_scale
        if not math.hypot(east, north) > 0:
            return ""
        return f"heading {compass_point(east, north)}"
