"""The record of what a result came from."""

import hashlib
from collections.abc import Iterator
from typing import Any

from evacsim.plans.plan import PlanData
from evacsim.scenarios.reading.columns import OCCUPANTS
from evacsim.scenarios.scenario import ScenarioData, timed_zone
from evacsim.support.arrays import arrays_in
from evacsim.support.version import __version__

# These count only where they are in force, so that a scenario of format 1 keeps its digest.
_OPTIONAL_FIELDS = (
    *("controls", "control_faults", "gives_way", "clipped", "open_road_gain"),
    *("onward", "share", "beyond"),
    *("group", "people", "level", "start", "ordered_at", "warned_at"),
    *("link_spells", "node_spells", "smoke", "spreads"),
    *("is_street_map", "has_line_ids"),
)


def provenance(scenario: ScenarioData, plan: PlanData, *, labelled: bool = True) -> dict[str, Any]:
    """The keys that every summary ends with. The digest tells whether the data have changed."""
    digest = hashlib.sha256()
    for value in _digested(scenario):
        value = sorted(value) if isinstance(value, frozenset) else value
        digest.update(b"".join(a.tobytes() for a in arrays_in(value)) or repr(value).encode())
    return {
        "format": scenario.given["format"],
        "version": __version__,
        "inputs": {
            "scenario": scenario.label if labelled else "",
            "settings": scenario.keys(),
            "data_sha256": digest.hexdigest(),
            "plan": plan.to_dict(),
            "warnings": list(scenario.warnings) if labelled else [],
        },
    }


def _digested(scenario: ScenarioData) -> Iterator[object]:
    network, exits, settings = scenario.network, scenario.exits, scenario.settings
    for part in filter(None, (network, *scenario.demands, exits, scenario.hazard)):
        names = (name for name in part.__dataclass_fields__ if name not in _OPTIONAL_FIELDS)
        for name in names:
            value = getattr(part, name)
            yield value[0].departure if name == "groups" else value
    for demand in scenario.demands:
        if len(demand.groups) > 1 or settings.alerts:
            yield from (repr(demand.groups), demand.group, demand.level, demand.start)
    geocoded = scenario.sources.geocoded if scenario.given["format"] > 1 else None
    if geocoded and any(OCCUPANTS in table.columns for table in geocoded.tables.values()):
        yield from (demand.people for demand in scenario.demands)
    yield scenario.projects
    yield from scenario.reactions or ()
    if scenario.buses:
        yield repr(scenario.buses)
    if hazard := scenario.hazard:
        if any(each.reopen_after is not None for each in settings.hazards):
            yield from (hazard.link_spells, hazard.node_spells)
        for smoke in hazard.smoke:
            yield from smoke
    if settings.network.junctions == "controls":
        yield from (network.controls, network.gives_way)
    if settings.exits.onward:
        yield from (exits.onward, exits.share, exits.beyond)
    if (inside := timed_zone(scenario)) is not None:
        yield inside
