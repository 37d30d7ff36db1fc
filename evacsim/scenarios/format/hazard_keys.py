"""The keys of a hazard."""

from typing import Self

from pydantic import model_validator

from evacsim.scenarios.format.file_keys import FileSettings
from evacsim.support.schema import Length, Number, Speed, Time


class HazardSettings(FileSettings):
    """A spreading circle, or with `path`, polygons."""

    node: str | None = None
    x: Number | None = None
    y: Number | None = None
    radius: Length = 0.0
    speed: Speed = 0.0
    start: Time = 0.0
    until: Time | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        has_point = self.x is not None and self.y is not None
        if [self.path is not None, self.node is not None, has_point].count(True) != 1:
            raise ValueError("give one of path, node, or x and y.")
        if self.path is not None and (self.radius or self.speed or self.until is not None):
            raise ValueError("radius, speed and until belong to a circle, and not to a path.")
        if self.path is None and not (self.radius or self.speed):
            raise ValueError("a circle needs a radius, a speed or both.")
        if self.until is not None and self.until < self.start:
            raise ValueError("until must not be before start.")
        return self
