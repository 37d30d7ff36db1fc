"""Networks in the General Modeling Network Specification: a folder of CSV tables."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from evacsim.network.roads import BPR_ALPHA, BPR_BETA, MOST_LINKS, REVERSE, Network, lanes_for
from evacsim.network.shapes import Lines, bends_between, from_wkt
from evacsim.support.arrays import Floats
from evacsim.support.errors import InputError, counted, listing, warn
from evacsim.support.tables import Table, read_table
from evacsim.support.units import HOUR, metres_in, metres_per_second_in

if TYPE_CHECKING:
    import pandas as pd

_CAR_USES = frozenset({"all", "auto", "autos", "car", "cars", "sov", "drive", "motor_vehicle"})
_OTHER_USES = frozenset(
    {"walk", "ped", "pedestrian", "foot", "bike", "bicycle", "bus", "transit", "rail", "tram"}
    | {"truck", "taxi", "hov", "hov2", "hov3", "hov2+", "hov3+", "parking", "none", "emergency"}
)
_CAR_FREE_FACILITIES = frozenset(
    {"sidewalk", "crosswalk", "footway", "pedestrian", "steps", "path", "bikeway", "cycleway"}
    | {"rail", "railway", "busway"}
)
_UNREAD = {"movement.csv": "turn restrictions", "link_tod.csv": "changes by time of day"}


def read_gmns(
    folder: Path, length_unit: str | None = None, speed_unit: str | None = None
) -> Network:
    """The links that cars may use. The units given here override those in config.csv."""
    nodes = read_table(_file(folder, "node"), "node_id", most_rows=MOST_LINKS)
    node_ids = tuple(nodes.unique_ids("node_id"))
    index = {name: node for node, name in enumerate(node_ids)}
    links = read_table(_file(folder, "link"), "link_id", most_rows=MOST_LINKS)
    links.unique_ids("link_id")
    links = _car_links(folder, links)
    metres, metres_per_second, crs = _read_config(_file(folder, "config"), length_unit, speed_unit)
    warn(
        f"{folder / name}: this table is not read, so its {content} are not applied."
        for name, content in _UNREAD.items()
        if (folder / name).exists()
    )

    length = links.numbers("length") * metres
    free_time = length / (links.numbers("free_speed", positive=True) * metres_per_second)
    lanes = links.whole_numbers("lanes", blank=math.nan)
    capacity = links.numbers("capacity") * np.nan_to_num(lanes, nan=1.0) / HOUR
    lanes = np.where(np.isnan(lanes), lanes_for(capacity), lanes)
    tail = links.positions("from_node_id", index, "in node.csv")
    head = links.positions("to_node_id", index, "in node.csv")

    # An undirected row makes two links, side by side.
    row = np.repeat(np.arange(len(links)), np.where(links.flags("directed", blank=True), 1, 2))
    back = np.concatenate(([False], row[1:] == row[:-1]))
    ids, names, kinds = map(links.text, ("link_id", "name", "facility_type"))
    link_ids = tuple(ids[r] + REVERSE * bool(b) for r, b in zip(row.tolist(), back, strict=True))
    if len(set(link_ids)) < len(link_ids):
        raise InputError(
            f"{links.source}: a link_id ending in {REVERSE!r} clashes with the other direction of "
            "an undirected link. Rename it."
        )
    x, y = (nodes.numbers(name, blank=math.nan, signed=True) for name in ("x_coord", "y_coord"))
    places = np.stack((x, y), axis=1)
    bends = _bends(folder, links, places[tail], places[head])
    return Network(
        node_ids=node_ids,
        x=x,
        y=y,
        through=np.ones(len(node_ids), dtype=bool),
        link_ids=link_ids,
        names=tuple(names[r] for r in row.tolist()),
        tail=np.where(back, head[row], tail[row]),
        head=np.where(back, tail[row], head[row]),
        length=length[row],
        free_time=free_time[row],
        capacity=capacity[row],
        lanes=lanes[row].astype(np.int64),
        alpha=links.numbers("vdf_alpha", blank=BPR_ALPHA)[row],
        beta=links.numbers("vdf_beta", blank=BPR_BETA)[row],
        toll=links.numbers("toll", blank=0.0)[row],
        crs=crs,
        classes=tuple(kinds[r].lower() for r in row.tolist()) if any(kinds) else (),
        centroids=_centroids(nodes),
        bends=bends and bends.select(row, back),
    )


def gmns_tables(network: Network) -> "dict[str, pd.DataFrame]":
    """The tables, by name, of a network whose links are straight and ban no turn."""
    import pandas as pd

    nodes = np.array(network.node_ids)
    links = {
        "link_id": network.link_ids,
        "name": network.names,
        "from_node_id": nodes[network.tail],
        "to_node_id": nodes[network.head],
        "length": network.length,
        "free_speed": (3.6 * network.length / network.free_time).round(9),
        "lanes": network.lanes,
        "capacity": (network.capacity * HOUR / network.lanes).round(9),
        "vdf_alpha": network.alpha,
        "vdf_beta": network.beta,
    }
    return {
        "config": pd.DataFrame([{"long_length": "m", "speed": "kph", "crs": network.crs}]),
        "node": pd.DataFrame({"node_id": nodes, "x_coord": network.x, "y_coord": network.y}),
        "link": pd.DataFrame(links),
    }


def _file(folder: Path, name: str) -> Path:
    text, workbook = (folder / f"{name}.{ending}" for ending in ("csv", "xlsx"))
    return workbook if workbook.exists() and not text.exists() else text


def _centroids(nodes: Table) -> tuple[tuple[str, int], ...]:
    """A zone's node is the one marked as its centroid, or its only one, or the one of its id."""
    members, (ids, kinds) = defaultdict(list), map(nodes.text, ("node_id", "node_type"))
    for node, zone in enumerate(nodes.text("zone_id")):
        members[zone.removesuffix(".0")].append(node)

    def chosen(zone: str, own: list[int]) -> int:
        marked = [node for node in own if kinds[node].lower() == "centroid"]
        named = [node for node in own if ids[node] == zone]
        return next((each[0] for each in (marked, own, named) if len(each) == 1), -1)

    return tuple((zone, chosen(zone, own)) for zone, own in members.items() if zone)


def _bends(folder: Path, links: Table, tails: Floats, heads: Floats) -> Lines | None:
    """From the column `geometry`, or else from geometry.csv."""
    texts = links.text("geometry")
    if any(links.text("geometry_id")) and _file(folder, "geometry").exists():
        table = read_table(_file(folder, "geometry"), "geometry_id")
        by_id = dict(zip(table.text("geometry_id"), table.text("geometry"), strict=True))
        ids = links.text("geometry_id")
        texts = [own or by_id.get(name, "") for own, name in zip(texts, ids, strict=True)]
    if not any(texts):
        return None
    lines, unreadable = from_wkt(texts)
    bends, astray = bends_between(lines, tails, heads)
    if ids := links.select(np.flatnonzero(unreadable | astray).tolist()).text("link_id"):
        cause = f"has no WKT line near its nodes, and is taken as straight: {listing(ids)}"
        warn([f"{links.source}: the geometry of {counted(len(ids), 'link')} {cause}."])
    return bends if len(bends.points) else None


def _read_config(
    path: Path, length_unit: str | None, speed_unit: str | None
) -> tuple[float, float, str | None]:
    """Metres in the unit of length, metres a second in the unit of speed, and the CRS."""
    config = Table(str(path), {}, [])
    if path.exists():
        config = read_table(path, "long_length", "speed", "crs", "dataset_name")

    def value(column: str) -> str:
        return config.text(column)[0] if len(config) else ""

    def size(column: str, override: str | None, key: str, parse: Callable[[str], float]) -> float:
        if not (override or value(column)):
            raise InputError(
                f"{path}: no unit is given in a column {column!r}. "
                f"Add it there, or set network.{key} in the scenario."
            )
        try:
            return parse(override or value(column))
        except ValueError as error:
            raise config.error(0, f"{column}: {error}") from None

    crs = value("crs")
    return (
        size("long_length", length_unit, "length_unit", metres_in),
        size("speed", speed_unit, "speed_unit", metres_per_second_in),
        f"EPSG:{crs}" if crs.isdigit() else crs or None,
    )


def _words(uses: str) -> set[str]:
    return set(re.split(r"[\s,;|]+", uses.lower())) - {""}


def _uses(folder: Path) -> tuple[set[str], set[str]]:
    """The uses that admit an ordinary car, and all known uses, with the folder's own groups."""
    cars, known = set(_CAR_USES), set(_CAR_USES | _OTHER_USES)
    if _file(folder, "use_group").exists():
        table = read_table(_file(folder, "use_group"), "use_group")
        names = [name.lower() for name in table.text("use_group", required=True)]
        groups = dict(zip(names, map(_words, table.text("uses", required=True)), strict=True))
        known |= set(names)
        for _ in groups:  # groups may hold groups
            cars |= {name for name, members in groups.items() if members & cars}
    return cars, known


def _car_links(folder: Path, links: Table) -> Table:
    cars, known = _uses(folder)
    rows, unknown = [], set()
    for row, (cell, facility) in enumerate(
        zip(links.text("allowed_uses"), links.text("facility_type"), strict=True)
    ):
        uses = _words(cell)
        if uses & cars if uses else facility.lower() not in _CAR_FREE_FACILITIES:
            rows.append(row)
        else:
            unknown |= uses - known
    if unknown:
        warn(
            [
                f"{links.source}: allowed_uses {listing(sorted(unknown))} is taken to bar cars. "
                "Add 'auto' to the links that cars may use."
            ]
        )
    links = links.select(rows)
    shut = (links.numbers("lanes", blank=1.0) == 0) | (links.numbers("capacity", blank=1.0) == 0)
    if shut.any():
        ids = links.select(np.flatnonzero(shut).tolist()).text("link_id")
        warn(
            [
                f"{links.source}: left out {counted(len(ids), 'link')} with no lanes or no "
                f"capacity: {listing(ids)}."
            ]
        )
        links = links.select(np.flatnonzero(~shut).tolist())
    if not len(links):
        raise InputError(f"{links.source}: there is no link that cars may use.")
    return links
