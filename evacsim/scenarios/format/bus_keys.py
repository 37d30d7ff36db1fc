"""The keys of `[buses]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from evacsim.scenarios.format.file_keys import FileSettings
from evacsim.scenarios.format.people_keys import RoadSpace
from evacsim.support.schema import Count, Number, Section, Time

_Some = Annotated[Count, Field(ge=1, le=10_000)]


class BusPlace(Section):
    node: str | None = None
    lon: Number | None = None
    lat: Number | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.lon, self.lat).count(None) != (2 if self.node else 0):
            raise ValueError("give either node, or lon and lat.")
        return self


class Depot(BusPlace):
    vehicles: _Some
    mobilise_time: Time = 0.0


class Pickup(BusPlace):
    """A pick-up point or a facility. What it leaves unset is the section's."""

    name: str | None = None
    people: Count
    ready: Time = 0.0
    load_time: Time | None = None
    destination: str | None = None


class BusSettings(FileSettings):
    """`path` is a table or layer of pick-ups, beside any in `pickups`."""

    depots: Annotated[tuple[Depot, ...], Field(min_length=1)]
    pickups: tuple[Pickup, ...] = ()
    seats: _Some = 40
    road_space: RoadSpace = 2.0
    load_time: Time = 300.0
    unload_time: Time = 300.0
    destination: str | None = None  # by default, the nearest exit

    @model_validator(mode="after")
    def _has_pickups(self) -> Self:
        if not (self.pickups or self.path):
            raise ValueError("give pickups, or the path of a table of them.")
        return self
