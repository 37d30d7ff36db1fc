"""The result of a run."""

import copy
import html
import math
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from evacsim.network.geojson import write_geojson
from evacsim.scenarios.demand import BACKGROUND, ROLES, SHADOW
from evacsim.scenarios.plan_doubts import doubts_about_plan
from evacsim.scenarios.provenance import provenance
from evacsim.sim import tables
from evacsim.sim.notices import notices_of
from evacsim.sim.outcome import STATUSES, UNFINISHED, Outcome, outcome_of
from evacsim.sim.recording import Recording
from evacsim.sim.run import Run
from evacsim.sim.state import NONE
from evacsim.support.arrays import Floats, copied
from evacsim.support.units import HOUR, clock

if TYPE_CHECKING:
    import pandas as pd

# A link counts as a bottleneck once its own capacity has held vehicles back for this many seconds.
_BOTTLENECK = 60.0


class Result:
    """What happened in one simulation. Times are in seconds from the order to leave.

    Counts and clearance times are of the evacuees who leave. Those who stay at home, shadow
    evacuees, background traffic and emergency vehicles are reported apart.
    """

    def __init__(self, run: Run, now: float) -> None:
        self.scenario, self.plan, self.seed = run.scenario, run.plan, run.seed
        state, demands, hazard = run.traffic.state, run.scenario._demands, run.scenario._hazard
        self._people, self._departures, self._numbering = run.people, run.departures, run.numbering
        self._measures, self._capacity_left = run.measures, run.conditions.capacity_left.copy()
        self._links = copied(state.links[: run.numbering.links])
        self._filled = state.doors["filled"][run.scenario._exits.node]
        self._casualties = (
            [copy.copy(c) for c in run.fleet.authority.casualties] if run.fleet else []
        )
        everyone = outcome_of(run, now)
        self._others = {
            d.role: everyone.of(s) for d, s in zip(demands, run.people.spans, strict=True)
        }
        self._outcome = self._others.pop(demands[0].role)
        # A vehicle that drives on after the last evacuee does not lengthen the evacuation.
        waiting = self._outcome.status == UNFINISHED
        self.not_admitted = int(np.isinf(run.departures[: len(waiting)][waiting]).sum())
        self._end = now if waiting.sum() > self.not_admitted else _last_move(run, self._outcome)
        self._ready = np.minimum(run.people.ready, run.departures)[: run.people.evacuees]

        counts = np.bincount(self._outcome.status, minlength=len(STATUSES))
        self.arrived, self.trapped, self.unfinished = map(int, counts)
        self.stayed = int(demands[0].staying.sum())
        self.caught = int((self._outcome.caught_on != NONE).sum()) if hazard else 0
        comes = hazard.node_time[demands[0].origin] if hazard else np.inf
        self._stayers_caught = int(
            (demands[0].staying * (np.isfinite(comes) & (comes <= now))).sum()
        )
        self.forced_moves = int(self._links["forced"].sum())
        self.link_traversals = int(state.links["left"].sum())
        doubts = doubts_about_plan(run.scenario, run.plan, run.measures)
        self.warnings = (*notices_of(self), *run.router.warnings, *doubts)
        self.compute_s = 0.0
        self._recording: Recording | None = None
        self._repeatable = False  # from its scenario, plan and seed

    def __repr__(self) -> str:
        time = self.clearance()
        state = "not clear" if time is None else f"clear after {clock(time)}"
        return f"<Result: {self.arrived:,} of {len(self._ready):,} arrived, {state}>"

    def _repr_html_(self) -> str:
        times = {f"{n}% out (h:mm)": self.clearance(n / 100) for n in (50, 90, 100)}
        rows = {
            name: "not reached" if time is None else clock(time) for name, time in times.items()
        }
        counts = ("arrived", "trapped", "unfinished", "caught", "vehicle_hours")
        rows |= {n.replace("_", "-").capitalize(): f"{getattr(self, n):,.0f}" for n in counts}
        cells = "".join(f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in rows.items())
        title = html.escape(f"{self.scenario.name}: {self.plan.name}")
        notes = "".join(f"<p>{html.escape(text)}</p>" for text in self.warnings)
        return f"<table><caption>{title}</caption>{cells}</table>{notes}"

    def write_geojson(self, path: str | os.PathLike[str]) -> None:
        """Write `links` as GeoJSON. The network must have a known coordinate system."""
        write_geojson(Path(path), self.scenario.network, enumerate(self.links.to_dict("records")))

    def clearance(self, share: float = 1.0) -> float | None:
        """When this share of all vehicles had arrived, or None if that many never did."""
        if not 0 < share <= 1:
            raise ValueError(f"share must be above 0 and at most 1, such as 0.9, not {share}")
        needed = max(1, math.ceil(round(share * len(self._ready), 6)))
        return float(self._arrivals[needed - 1]) if needed <= self.arrived else None

    @property
    def vehicle_hours(self) -> float:
        """Hours from ready to arrived, summed. The others count until the run's end."""
        until = np.nan_to_num(self._outcome.arrival, nan=self._end)
        return float(np.maximum(until - self._ready, 0).sum() / HOUR)

    def summary(self) -> dict[str, Any]:
        """The headline numbers and what they came from, ready for JSON."""
        return {**self._numbers(), **provenance(self.scenario, self.plan)}

    def _numbers(self) -> dict[str, Any]:
        return {
            "vehicles": len(self._ready),
            "arrived": self.arrived,
            "trapped": self.trapped,
            "unfinished": self.unfinished,
            "clearance_s": {str(share): self.clearance(share / 100) for share in (50, 90, 100)},
            "vehicle_hours": self.vehicle_hours,
            "forced_moves": self.forced_moves,
            "link_traversals": self.link_traversals,
            "compute_s": self.compute_s,
            "caught": self.caught,
            "not_admitted": self.not_admitted,
            "stayed": self.stayed,
            "stayed_caught": self._stayers_caught,
            **{ROLES[role]: _counts(self._others.get(role)) for role in (SHADOW, BACKGROUND)},
            "emergency": self._emergency(),
            "warnings": list(self.warnings),
            "seed": self.seed,
        }

    def _emergency(self) -> dict[str, Any] | None:
        if not self._casualties:
            return None
        waits = [c.reached - c.called for c in self._casualties if not math.isnan(c.reached)]
        ends = [c.delivered for c in self._casualties if not math.isnan(c.delivered)]
        return {
            "casualties": len(self._casualties),
            "reached": len(waits),
            "delivered": len(ends),
            "mean_response_s": sum(waits) / len(waits) if waits else None,
            "longest_response_s": max(waits, default=None),
            "last_delivery_s": max(ends, default=None),
        }

    @cached_property
    def _arrivals(self) -> Floats:
        return np.sort(self._outcome.arrival)[: self.arrived]

    @cached_property
    def vehicles(self) -> "pd.DataFrame":
        """One row for each evacuee who leaves."""
        return tables.vehicles(self)

    @cached_property
    def others(self) -> "pd.DataFrame":
        """As `vehicles`, for shadow evacuees and background traffic, with their `role`."""
        return tables.others(self)

    @cached_property
    def links(self) -> "pd.DataFrame":
        """One row for each link. `vehicles` entered it; `mean_time_s` is of those that left."""
        return tables.links(self)

    @cached_property
    def bottlenecks(self) -> "pd.DataFrame":
        """The links whose own capacity, or their junction's, held vehicles back, longest first.

        A link that is only full of another's queue is not among them.
        """
        links = self.links[self.links["at_capacity_s"] >= _BOTTLENECK]
        return links.sort_values("at_capacity_s", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def exits(self) -> "pd.DataFrame":
        """One row for each exit and for each other destination reached, busiest first."""
        return tables.exits(self)

    @cached_property
    def zones(self) -> "pd.DataFrame":
        """Counts and clearance times for each zone of the demand."""
        return tables.zones(self)

    @cached_property
    def casualties(self) -> "pd.DataFrame":
        """One row for each casualty of the scenario's emergency calls."""
        return tables.casualties(self)

    @cached_property
    def curve(self) -> "pd.DataFrame":
        """How many vehicles were ready, had left their origin and had arrived, at even steps."""
        return tables.curve(self)


def _last_move(run: Run, outcome: Outcome) -> float:
    """When the last evacuee arrived, pulled over or came to the end of a link."""
    if not math.isnan(last := float(outcome.arrival.max())):
        return last
    state, evacuees = run.traffic.state, run.people.spans[0]
    due = np.minimum(state.vehicles["due"][evacuees], run.traffic.last_event)
    return float(np.fmax(state.trips["ended"][evacuees], due).max())


def _counts(outcome: Outcome | None) -> dict[str, int] | None:
    if outcome is None:
        return None
    counts = np.bincount(outcome.status, minlength=len(STATUSES)).tolist()
    caught = int((outcome.caught_on != NONE).sum())
    return {
        "vehicles": len(outcome.status),
        **dict(zip(STATUSES, counts, strict=True)),
        "caught": caught,
    }
