"""Recognising results in a folder that has no list of them, as the first release left it.

These names are those of the past, so a new kind of result is not added here.
"""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

from evacsim.support.ownership import kind_of

# The summary was written last. A file that is newer by more than a copy of the folder would take
# has been edited.
_COPYING_SECONDS = 10
_ANY_COMMAND = ""
_VEHICLES = "vehicle_id,origin,exit,depart_s,arrive_s,status,"
_TABLES = (  # the command, the file and some of its headings
    ("run", "vehicles.csv", _VEHICLES),
    ("run", "others.csv", _VEHICLES),
    ("run", "links.csv", "link_id,vehicles,mean_time_s,"),
    ("run", "exits.csv", "exit,name,vehicles,last_arrival_s,"),
    ("run", "zones.csv", "zone,vehicles,arrived,"),
    ("run", "casualties.csv", "casualty_id,node_id,called_s,"),
    (_ANY_COMMAND, "clearance.csv", "time_s,ready,departed,arrived,"),
    ("assign", "links.csv", "link_id,from_node_id,to_node_id,flow,time,"),
    (_ANY_COMMAND, "compare.csv", "plan,arrived,trapped,unfinished,"),
    (_ANY_COMMAND, "cut.csv", "link_id,name,vehicles,capacity_vph,from_s,"),
    ("sweep", "runs.csv", ",seed,"),
    ("sweep", "baseline.csv", ",seed,"),
    ("sweep", "means.csv", ",clearance_90_s,clearance_90_s_ci,"),
    ("optimise", "front.csv", "plan,chosen,"),
    ("optimise", "history.csv", "evaluations,seconds,"),
    ("optimise", "screen.csv", "built_on,ue_vehicle_hours,"),
    ("optimise", "compliance.csv", "managed_links,compliance,"),
    ("optimise", "schemes.csv", "hospitals_needed,routes,"),
    ("optimise", "terms.csv", "plan,objective,"),
    ("optimise", "today.csv", "reserve_capacity,congestion_ratio,"),
    ("optimise", "baselines.csv", "start,vehicle_hours,"),
    ("optimise", "non_evacuees.csv", "plan,cost,at_"),
)
_OTHERS = (  # the command, the file and its kind
    (_ANY_COMMAND, "report.html", "report"),
    (_ANY_COMMAND, "plan.geojson", "map"),
    (_ANY_COMMAND, "clearance.png", "picture"),
    ("run", "links.geojson", "map"),
    ("sweep", "sweep.png", "picture"),
    ("optimise", "convergence.png", "picture"),
    ("optimise", "front.png", "picture"),
)


def unlisted_results(folder: Path) -> dict[str, str]:
    """The command that wrote each file, by the file's name. A doubtful file is left out."""
    summary = folder / "summary.json"
    try:
        keys = json.loads(summary.read_bytes())
        if "version" not in keys or "data_sha256" not in keys["inputs"]:
            return {}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return {}
    latest = summary.stat().st_mtime + _COPYING_SECONDS
    commands = {summary.name: _ANY_COMMAND}
    for command, name, columns in _TABLES:
        if columns in _header(folder / name):
            commands[name] = command
    for command, name, kind in _OTHERS:
        if kind_of(folder / name) == kind:
            commands[name] = command
    if "front.csv" in commands:
        commands |= dict.fromkeys(_plan_files(folder), "optimise")
    return {
        name: command
        for name, command in commands.items()
        if (folder / name).stat().st_mtime <= latest
    }


def _header(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline()


def _plan_files(folder: Path) -> Iterator[str]:
    with (folder / "front.csv").open(encoding="utf-8-sig", errors="replace", newline="") as file:
        front = {row.get("file"): row["chosen"] == "True" for row in csv.DictReader(file)}
    for plan in sorted(folder.glob("plans/*.toml")):
        name = f"plans/{plan.name}"
        if name not in front or kind_of(plan) not in ("plan", "unstamped plan"):
            continue
        if not front[name] or not (folder / "plan.toml").is_file():
            yield name
        elif plan.read_bytes() == (folder / "plan.toml").read_bytes():  # or one has been edited
            yield from (name, "plan.toml")
