"""The keys of a hazard."""

import datetime
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from evacsim.scenarios.format.file_keys import FileSettings
from evacsim.support.clock_times import parse_moment
from evacsim.support.schema import Flag, Length, Number, Section, Speed, Time, unit
from evacsim.support.units import metres_in, seconds_in

_OF_A_FILE = (
    "time_unit",
    "clock",
    "day_first",
    "head_start",
    "threshold",
    "depth_unit",
    *FileSettings.model_fields,
)


def _clock(value: object) -> str:
    """TOML has times and dates of its own."""
    text = value.isoformat() if isinstance(value, datetime.time | datetime.date) else str(value)
    parse_moment(text)
    return text


class SmokeSettings(Section):
    distance: Length  # from the hazard
    speed: Annotated[float, Field(gt=0, le=1, strict=True)]  # as a share of the usual


class HazardSettings(FileSettings):
    """A spreading circle, or with `path`, a layer, a raster of times or grids of depth."""

    node: str | None = None
    x: Number | None = None
    y: Number | None = None
    radius: Length = 0.0
    speed: Speed = 0.0
    start: Time = 0.0
    until: Time | None = None
    time_unit: Annotated[str, unit(seconds_in)] | None = None
    clock: Annotated[str, BeforeValidator(_clock)] | None = None  # what it reads at the order
    day_first: Flag | None = None  # whether 11/8/2018 is in August
    head_start: Time | None = None  # the file's own time at the order
    threshold: Length | None = None  # the depth that closes a road
    depth_unit: Annotated[str, unit(metres_in)] | None = None
    reopen_after: Time | None = None
    smoke: SmokeSettings | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        has_point = self.x is not None and self.y is not None
        if [self.path is not None, self.node is not None, has_point].count(True) != 1:
            raise ValueError("give one of path, node, or x and y.")
        if self.path is not None and (self.speed or self.until is not None):
            raise ValueError("speed and until belong to a circle, and not to a path.")
        if self.path is None and not (self.radius or self.speed):
            raise ValueError("a circle needs a radius, a speed or both.")
        if self.path is None and (keys := [k for k in _OF_A_FILE if getattr(self, k) is not None]):
            raise ValueError(f"{keys[0]} belongs to a path, and not to a circle.")
        if self.until is not None and self.until < self.start:
            raise ValueError("until must not be before start.")
        if self.threshold == 0:
            raise ValueError("threshold must be above zero, or dry land would count as flooded.")
        if "end" in (self.columns or {}) and self.reopen_after is None:
            raise ValueError(
                'columns.end needs reopen_after, such as "0 min", for roads to reopen.'
            )
        return self
