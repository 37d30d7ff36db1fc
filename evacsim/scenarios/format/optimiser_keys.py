"""The keys under `[optimise]`, which set up each planning problem. Defaults are the papers'."""

import math
from typing import Annotated, Literal

from pydantic import Field

from evacsim.support.schema import Amount, Count, Duration, Flag, Positive, Section, Share, Time

_Some = Annotated[Count, Field(ge=1, le=1_000_000)]
_Population = Annotated[Count, Field(ge=4, le=10_000)]


class ClearanceSettings(Section):
    objective: Literal["100%", "90%", "vehicle-hours"] = "100%"


class Future(Section):
    """A way in which the scenario may turn out. The first three multiply its own values."""

    compliance: Share = 1.0
    demand: Annotated[Positive, Field(le=10)] = 1.0
    capacity: Annotated[Share, Field(ge=0.1)] = 1.0
    informed: Share | None = None
    patience: Literal["never"] | Duration | None = None

    @property
    def seconds_of_patience(self) -> float | None:
        return math.inf if self.patience == "never" else self.patience


class TrafficControlSettings(Section):
    points: Count = 10
    setup: Time = 1800.0
    way_in: Flag | None = None
    zones: Annotated[_Some, Field(le=100)] = 8
    only_junctions: tuple[str, ...] | None = None
    avoid_junctions: tuple[str, ...] = ()
    only_roads: tuple[str, ...] | None = None
    avoid_roads: tuple[str, ...] = ()
    futures: tuple[Future, ...] | None = None
    checks: tuple[Future, ...] | None = None
    ideal_evaluations: Count = 8


class ContraflowSettings(Section):
    tenure: Count = 12
    elite: _Some = 7
    threshold: Share = 0.9
    iterations: _Some = 50
    diversifications: Count = 3
    start: Literal["best", "existing", "spt", "fhfe"] = "best"
    full_only: Flag = False
    least_gain: Time = 900.0  # of the vehicles' total time, that each changed road must save
    most_roads: Count | None = None
    most_junctions: Count | None = None


class RouteHospital(Section):
    node: str
    name: str = ""
    beyond: Time = 0.0  # the drive from the hospital to the node, outside the network


class EmergencyRouteSettings(Section):
    site: str | None = None
    hospitals: tuple[RouteHospital, ...] = ()
    lanes: _Some = 1
    both_ways: Flag = False
    most_routes: _Some | None = None


class Pair(Section):
    origin: str
    destination: str


class GeneticSettings(Section):
    population: _Population = 100
    generations: _Some = 100
    crossover: Share = 0.9
    mutation: Share | None = None  # for each gene; without it, one gene of each string on average


class PostDisasterSettings(GeneticSettings):
    generations: _Some = 200
    crossover: Share = 0.8
    special_pairs: Annotated[tuple[Pair, ...], Field(min_length=1)]
    least_active: _Some = 1
    paths: Annotated[_Some, Field(le=100)] = 2
    steps: Annotated[_Some, Field(le=1000)] = 100  # into which an admitted share is divided
    least_admitted: Share = 1.0  # the paper has 0


class ChanceSettings(GeneticSettings):
    confidence: Annotated[Share, Field(gt=0)] = 0.85
    draws: Annotated[_Some, Field(le=10_000)] = 30
    fresh_draws: Annotated[Count, Field(ge=100, le=100_000)] = 200
    most_left: Amount | None = None


class NetworkDesignSettings(ChanceSettings):
    within: Duration | None = None


class RetrofitSettings(ChanceSettings):
    draws: Annotated[_Some, Field(le=10_000)] = 100
    times: Annotated[tuple[Duration, ...], Field(min_length=1, max_length=100)]


class ManagedLinkSettings(Section):
    threshold: Amount = 0.05
    most_links: _Some = 4
    most_checked: _Some = 10
    groups: Literal["origin", "zone"] = "origin"
    compliance: tuple[Share, ...] = (1.0, 0.75, 0.5, 0.25, 0.0)


class UrbanDesignSettings(Section):
    budget: Amount = 0.0
    model: Literal["dndp1", "dndp2"] = "dndp1"
    population: _Population | None = None
    generations: _Some | None = None
    most_designs: Count = 5_000_000


class OptimiseSettings(Section):
    budget: Amount | None = None
    replications: Annotated[_Some, Field(le=1000)] | None = None
    traffic_control: TrafficControlSettings | None = None
    clearance: ClearanceSettings | None = None
    contraflow: ContraflowSettings | None = None
    emergency_routes: EmergencyRouteSettings | None = None
    post_disaster: PostDisasterSettings | None = None
    network_design: NetworkDesignSettings | None = None
    retrofit: RetrofitSettings | None = None
    managed_links: ManagedLinkSettings | None = None
    urban_design: UrbanDesignSettings | None = None
