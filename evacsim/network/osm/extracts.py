"""Reading OpenStreetMap's own files."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evacsim.network.osm.streetmap import Restriction, StreetMap, Way
from evacsim.network.osm.tags import (
    RoadClass,
    Tags,
    road_of,
    values,
)
from evacsim.network.roads import require_few_enough
from evacsim.support.errors import InputError

ENDINGS = (".osm", ".pbf", ".osm.gz", ".osm.bz2")


def read_extract(path: Path, classes: Mapping[str, RoadClass]) -> StreetMap:
    """Read `.osm` or `.osm.pbf`, in whatever order it lists its nodes and ways."""
    import osmium

    found, ways = StreetMap(str(path)), {}
    name = path.name.lower()
    kind = "pbf" if name.endswith(".pbf") else name[name.rindex(".osm") + 1 :]

    def objects(entities: Any, *keys: str) -> Any:
        # Given a relative path, libosmium would take `http:` or `-` for something else.
        reader = osmium.FileProcessor(osmium.io.File(str(path.absolute()), kind), entities)
        return reader.with_filter(osmium.filter.KeyFilter(*keys)) if keys else reader

    try:
        for each in objects(
            osmium.osm.ALL, "highway", "barrier", "restriction", "restriction:motorcar"
        ):
            tags = dict(each.tags)
            if each.is_node():
                found.note_node(str(each.id), tags)
            elif each.is_relation():
                _note_restriction(found, tags, [(m.role, m.type, str(m.ref)) for m in each.members])
            elif each.is_way() and each.visible and (road := road_of(tags, classes)):
                ways[each.id] = road, [node.ref for node in each.nodes]
                require_few_enough(len(ways), path)
        wanted = {node for _, nodes in ways.values() for node in nodes}
        nodes = objects(osmium.osm.NODE)
        points = {n.id: (n.lon, n.lat) for n in nodes if n.id in wanted and n.location.valid()}
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: not an OpenStreetMap file that can be read: {error}.") from None
    found.ways = [
        Way(
            str(way), road, [*map(str, nodes)], [points.get(n, (math.nan, math.nan)) for n in nodes]
        )
        for way, (road, nodes) in sorted(ways.items())
    ]
    return found


def _note_restriction(found: StreetMap, tags: Tags, members: list[tuple[str, str, str]]) -> None:
    rule = tags.get("restriction:motorcar") or tags.get("restriction", "")
    if not rule.startswith(("no_", "only_")) or rule.endswith("_on_red"):
        return
    if {"motorcar", "motor_vehicle"} & {*values(tags.get("except", ""))}:
        return
    starts, vias, ends = (
        [ref for role, kind, ref in members if (role, kind) == wanted]
        for wanted in (("from", "w"), ("via", "n"), ("to", "w"))
    )
    if len(vias) != 1:
        found.unread_restrictions += 1
        return
    found.restrictions += [
        Restriction(rule.startswith("only_"), a, vias[0], b) for a in starts for b in ends
    ]
