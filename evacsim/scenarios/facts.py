"""What follows from a scenario, whatever the plan."""

from pathlib import Path

import numpy as np

from evacsim.network.roads import opposite_links, second_halves
from evacsim.scenarios.columns import COLUMNS
from evacsim.scenarios.demand import Demand
from evacsim.scenarios.lookup import find_links
from evacsim.scenarios.scenario import Scenario, junctions_shared_by, links_shut_by
from evacsim.scenarios.sources import has_units
from evacsim.support.arrays import Bools
from evacsim.support.errors import InputError


def shared_junctions(scenario: Scenario) -> Bools:
    """The nodes where crossing streams share the junction."""
    return junctions_shared_by(scenario.network, scenario._settings, scenario._sources.label)


def files_of(scenario: Scenario) -> list[Path]:
    """The tables and GeoJSON files that it was read from."""
    settings = scenario._settings
    parts = [*(getattr(settings, name) for name in COLUMNS), settings.zone, *settings.hazards]
    return [scenario._sources.folder / part.path for part in parts if part and part.path]


def drives_on_left(scenario: Scenario) -> bool:
    """Whether traffic keeps to the left."""
    return scenario._settings.network.drive_on == "left"


def departure_period(scenario: Scenario, demand: Demand | None = None) -> float:
    """The seconds over which a demand, by default the evacuees', is spread as a steady flow."""
    return scenario._settings.assignment.period or (demand or scenario._demand).departure.period


def is_simulable(scenario: Scenario) -> bool:
    """Whether `require_simulable` would pass."""
    return has_units(scenario._settings.network) and bool(scenario._demand.whole.any())


def require_simulable(scenario: Scenario) -> None:
    """Refuse what can be assigned but not simulated: unknown units, or no whole vehicle."""
    if not scenario._demand.whole.any():
        raise InputError(
            f"{scenario._sources.label}: the demand adds up to less than half a vehicle. "
            "Check the table and demand.scale."
        )
    if not has_units(scenario._settings.network):
        raise InputError(
            f"{scenario._sources.label}: TNTP files do not state their units, so this needs "
            'network.length_unit (such as "mi") and network.time_unit (such as "min").'
        )


def shut_throughout(scenario: Scenario) -> tuple[Bools, Bools]:
    """The links, and the exits, that are closed from the start and for good."""
    exits = scenario._exits.capacity == 0
    if scenario._hazard is not None:
        exits |= scenario._hazard.node_time[scenario._exits.node] == 0
    return links_shut_by(scenario.network, scenario._closures, scenario._hazard), exits


def reversible_links(scenario: Scenario) -> Bools:
    """Which links belong to a two-way road whose lanes a plan may reverse."""
    opposite = opposite_links(scenario.network)
    allowed = scenario._settings.network.reversible
    has_lanes = opposite >= 0
    has_lanes[list(scenario.network._single_track)] = False
    if isinstance(allowed, bool):
        return has_lanes & allowed
    listed = np.zeros(len(opposite), dtype=bool)
    listed[find_links(scenario.network, allowed, "network.reversible")] = True
    listed[second_halves(scenario.network)[listed]] = True
    return has_lanes & (listed | listed[opposite])
