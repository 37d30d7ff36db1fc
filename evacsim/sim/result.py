"""The result of a run, as numbers and tables."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from evacsim.scenarios.provenance import provenance
from evacsim.sim.notices import notices_of
from evacsim.sim.outcome import ARRIVED, STATUSES, outcome_of
from evacsim.sim.run import Run
from evacsim.support.units import HOUR, clock

if TYPE_CHECKING:
    import pandas as pd

_CURVE_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)  # seconds
_MOST_CURVE_ROWS = 1500
# A link counts as a bottleneck once its own capacity has held vehicles back for this many seconds.
_BOTTLENECK = 60.0


class Result:
    """What happened in one simulation. Times are in seconds from the order to leave."""

    def __init__(self, run: Run, now: float) -> None:
        self.scenario, self.plan, self.seed = run.scenario, run.plan, run.seed
        self._people, self._layout, self._end_node = run.people, run.layout, run.router.end_node
        self._links = run.traffic.state.links[: len(run.layout.lanes)].copy()
        self._outcome = outcome_of(run, now)
        counts = np.bincount(self._outcome.status, minlength=len(STATUSES))
        self.arrived, self.trapped, self.unfinished = map(int, counts)
        self.forced_moves = int(self._links["forced"].sum())
        self.link_traversals = int(self._links["left"].sum())
        self.warnings = tuple(notices_of(run, self._outcome))
        self.compute_s = 0.0

    def __repr__(self) -> str:
        time = self.clearance()
        state = "not clear" if time is None else f"clear after {clock(time)}"
        return f"<Result: {self.arrived:,} of {len(self._people.ready):,} arrived, {state}>"

    def clearance(self, share: float = 1.0) -> float | None:
        """When this share of all vehicles had arrived, or None if that many never did."""
        if not 0 < share <= 1:
            raise ValueError(f"share must be above 0 and at most 1, such as 0.9, not {share}")
        needed = max(1, math.ceil(round(share * len(self._people.ready), 6)))
        return float(self._arrivals[needed - 1]) if needed <= self.arrived else None

    @property
    def vehicle_hours(self) -> float:
        """Hours from ready to arrived, summed. The others count until the run's end."""
        until = np.nan_to_num(self._outcome.arrival, nan=self._outcome.end)
        return float(np.maximum(until - self._people.ready, 0).sum() / HOUR)

    def summary(self) -> dict[str, Any]:
        """The headline numbers and what they came from, ready for JSON."""
        return {
            "vehicles": len(self._people.ready),
            "arrived": self.arrived,
            "trapped": self.trapped,
            "unfinished": self.unfinished,
            "clearance_s": {str(share): self.clearance(share / 100) for share in (50, 90, 100)},
            "vehicle_hours": self.vehicle_hours,
            "forced_moves": self.forced_moves,
            "link_traversals": self.link_traversals,
            "compute_s": self.compute_s,
            "warnings": list(self.warnings),
            "seed": self.seed,
            **provenance(self.scenario, self.plan),
        }

    @cached_property
    def _arrivals(self) -> Any:
        return np.sort(self._outcome.arrival)[: self.arrived]

    @cached_property
    def vehicles(self) -> "pd.DataFrame":
        """One row for each vehicle."""
        import pandas as pd

        network, demand = self.scenario.network, self.scenario._demand
        people, outcome = self._people, self._outcome

        def labels(codes: Any, names: tuple[str, ...]) -> Any:
            return pd.array(names, dtype="string").take(codes, allow_fill=True)

        arrived = outcome.status == ARRIVED
        stopped_on_road = ~arrived & (outcome.link < len(network.link_ids))
        return pd.DataFrame(
            {
                "vehicle_id": np.arange(1, len(people.ready) + 1),
                "origin": labels(people.origins[people.origin], network.node_ids),
                "exit": labels(
                    np.where(arrived, self._end_node[outcome.link], -1), network.node_ids
                ),
                "depart_s": people.ready,
                "arrive_s": outcome.arrival,
                "status": labels(outcome.status, STATUSES),
                "on_road_s": outcome.on_road,
                "zone": labels(demand.zone[people.row], demand.zones),
                "stopped_on": labels(np.where(stopped_on_road, outcome.link, -1), network.link_ids),
            }
        )

    @cached_property
    def links(self) -> "pd.DataFrame":
        """One row for each link. `vehicles` entered it; `mean_time_s` is of those that left."""
        import pandas as pd

        network, links = self.scenario.network, self._links
        nodes = np.array(network.node_ids, dtype=object)
        held = links["held_by_capacity"] > 0
        return pd.DataFrame(
            {
                "link_id": network.link_ids,
                "vehicles": links["entered"].astype(np.int64),
                "mean_time_s": links["total_time"] / np.where(links["left"], links["left"], np.nan),
                "name": network.names,
                "from_node_id": nodes[network.tail],
                "to_node_id": nodes[network.head],
                "lanes": self._layout.lanes,
                "capacity_vph": self._layout.capacity * HOUR,
                "free_time_s": network.free_time,
                "most_vehicles": links["most"].astype(np.int64),
                "at_capacity_s": links["held_by_capacity"],
                "at_capacity_from_s": np.where(held, links["first_held"], np.nan),
                "at_capacity_until_s": np.where(held, links["last_held"], np.nan),
                "forced_moves": links["forced"].astype(np.int64),
            }
        )

    @cached_property
    def bottlenecks(self) -> "pd.DataFrame":
        """The links whose own capacity held vehicles back, longest first.

        A link that is only full of another's queue is not among them.
        """
        links = self.links[self.links["at_capacity_s"] >= _BOTTLENECK]
        return links.sort_values("at_capacity_s", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def exits(self) -> "pd.DataFrame":
        """One row for each exit and for each other destination reached, busiest first."""
        import pandas as pd

        network, exits = self.scenario.network, self.scenario._exits
        arrived = self._outcome.status == ARRIVED
        reached = self._end_node[self._outcome.link[arrived]]
        nodes = np.union1d(exits.node, reached)
        last = np.full(len(network.node_ids), np.nan)
        np.fmax.at(last, reached, self._outcome.arrival[arrived])
        names = dict(zip(exits.node, exits.names, strict=True))
        table = pd.DataFrame(
            {
                "exit": [network.node_ids[node] for node in nodes],
                "name": [names.get(node, "") for node in nodes],
                "vehicles": np.bincount(reached, minlength=len(last))[nodes],
                "last_arrival_s": last[nodes],
            }
        )
        return table.sort_values("vehicles", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def curve(self) -> "pd.DataFrame":
        """How many vehicles were ready, had left their origin and had arrived, at even steps."""
        import pandas as pd

        end = self._outcome.end
        finest = end / _MOST_CURVE_ROWS
        step = next((s for s in _CURVE_STEPS if s >= finest), math.ceil(finest / HOUR) * HOUR)
        times = np.append(np.arange(0.0, end, step), end)
        arrived = np.searchsorted(self._arrivals, times, side="right")
        return pd.DataFrame(
            {
                "time_s": times,
                "ready": np.searchsorted(np.sort(self._people.ready), times, side="right"),
                "departed": np.searchsorted(np.sort(self._outcome.on_road), times, side="right"),
                "arrived": arrived,
                "share_arrived": arrived / len(self._people.ready),
            }
        )
