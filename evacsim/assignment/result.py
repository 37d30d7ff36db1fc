"""The result of a static assignment, as numbers and tables."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from evacsim.assignment.notices import ignored_parts, notices_of
from evacsim.assignment.problem import static_problem
from evacsim.assignment.reserve import largest_multiplier
from evacsim.assignment.solving import Solution, solve
from evacsim.network.roads import bpr_times, loads_of
from evacsim.scenarios.measures import Measures
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.provenance import provenance
from evacsim.scenarios.scenario import Scenario
from evacsim.scenarios.sources import ASSUMED_TIME_UNIT, has_time_unit
from evacsim.support.errors import warn
from evacsim.support.units import HOUR, seconds_in

if TYPE_CHECKING:
    import pandas as pd

_RESERVE_TOLERANCE = 1e-6


class Assignment:
    """Steady flows, in vehicles an hour. Times are in seconds, or in a bare TNTP file's unit."""

    def __init__(
        self, scenario: Scenario, plan: Plan, measures: Measures, solution: Solution, gap: float
    ) -> None:
        self.scenario, self.plan, self.method = scenario, plan, solution.method
        self._measures, self._solution, self._gap = measures, solution, gap
        self._in_seconds = has_time_unit(scenario._settings.network)
        self._unit = 1.0 if self._in_seconds else seconds_in(ASSUMED_TIME_UNIT)
        network, capacity = scenario.network, measures.layout.capacity
        self._flows = solution.flows
        self._loads = loads_of(self._flows, capacity)
        self._times = bpr_times(network, self._loads)

        self.relative_gap, self.iterations = solution.progress
        self.converged = self.relative_gap <= gap and solution.fits_shelters
        self.objective = solution.solver.objective() * HOUR / self._unit
        self.total_travel_time = float((self._flows * self._times).sum() * HOUR / self._unit)
        self.unserved = float((solution.stranded.sum() + solution.unsheltered.sum()) * HOUR)
        self.ignored = tuple(ignored_parts(scenario, plan))
        self.warnings = tuple(notices_of(scenario, solution, gap, list(self.ignored)))
        self.not_admitted = (
            float(scenario._demand.vehicles @ (1 - measures.admitted))
            * HOUR
            / solution.problem.period
        )
        if self.not_admitted:
            trips = f"{self.not_admitted:,.6g} vehicles an hour"
            self.warnings += (f"The plan does not admit {trips}, and the totals leave them out.",)
        self.compute_s = 0.0

    def __repr__(self) -> str:
        return (
            f"<Assignment {self.method}: total travel time {self.total_travel_time:,.2f}, "
            f"gap {self.relative_gap:.1e}>"
        )

    @property
    def vehicle_hours(self) -> float | None:
        """Hours of driving in one departure period, or None if the unit of time is unknown."""
        period = self._solution.problem.period
        return self.total_travel_time * period / HOUR**2 if self._in_seconds else None

    def summary(self) -> dict[str, Any]:
        """The headline numbers and what they came from, ready for JSON."""
        return {
            "method": self.method,
            "relative_gap": self.relative_gap,
            "converged": self.converged,
            "iterations": self.iterations,
            "objective": self.objective,
            "total_travel_time": self.total_travel_time,
            "time_unit": "s" if self._in_seconds else None,
            "vehicle_hours": self.vehicle_hours,
            "period_s": self._solution.problem.period,
            "unserved": self.unserved,
            "not_admitted": self.not_admitted,
            "ignored": list(self.ignored),
            "compute_s": self.compute_s,
            "warnings": list(self.warnings),
            "seed": None,
            **provenance(self.scenario, self.plan),
        }

    @cached_property
    def links(self) -> "pd.DataFrame":
        """One row for each link. `load` is flow over capacity; a link with no lane has no time."""
        import pandas as pd

        network, layout = self.scenario.network, self._measures.layout
        nodes = np.array(network.node_ids, dtype=object)
        return pd.DataFrame(
            {
                "link_id": network.link_ids,
                "from_node_id": nodes[network.tail],
                "to_node_id": nodes[network.head],
                "flow": self._flows * HOUR,
                "time": np.where(layout.lanes > 0, self._times / self._unit, np.nan),
                "name": network.names,
                "lanes": layout.lanes,
                "capacity": layout.capacity * HOUR,
                "load": self._loads,
            }
        )

    def reserve_capacity(self) -> float:
        """The multiple of all demand at which this method's flows first fill a link to capacity.

        Shelters grow with the demand, so that only the roads are tested.
        """
        settings, near = self.scenario._settings.assignment, self._solution
        capacity, missed = self._measures.layout.capacity, False

        def load_at(multiple: float) -> float:
            nonlocal near, missed
            problem = static_problem(self.scenario, self._measures)
            problem.trips.demand[:] *= multiple
            problem.shelter_flow[:] *= multiple
            near = solve(problem, self.method, settings, self._gap, start=near)
            missed |= near.progress.gap > self._gap
            return float(loads_of(near.flows, capacity).max())

        multiple = largest_multiplier(load_at, _RESERVE_TOLERANCE)
        if missed:
            warn("The reserve capacity rests on assignments that stopped short of their gap.")
        return multiple
