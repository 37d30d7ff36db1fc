"""A plan: what the authority does about a scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import tomli_w
from pydantic import Field

from evacsim.scenarios.schema import FORMAT, Count, Section, validate, without_format
from evacsim.support.files import read_toml, write_text


class PlanParts(Section):
    """Everything in a plan file but its format number."""

    name: str | None = None
    lanes: dict[str, Count] = Field(default_factory=dict)


class Plan:
    """An immutable plan, whose keyword arguments are the tables of a plan file.

    `Plan(lanes={"12": 2, "13": 0})` gives both lanes of a road to link 12. `Plan()` does nothing.
    A plan is checked against a scenario when it is used with one.
    """

    __slots__ = ("_parts", "_source")

    def __init__(self, **parts: Any) -> None:
        self._parts = validate(PlanParts, parts, "the plan")
        self._source = "the plan"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Plan":
        """Read a plan file. A plan without a name takes its file's."""
        file, plan = Path(path), cls()
        tables = without_format(read_toml(file), str(file))
        plan._parts = validate(PlanParts, {"name": file.stem, **tables}, str(file))
        plan._source = str(file)
        return plan

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a plan file."""
        write_text(Path(path), tomli_w.dumps({"format": FORMAT, **self.to_dict()}))

    def to_dict(self) -> dict[str, Any]:
        """A copy of the parts that are present, such that `Plan(**parts)` is this plan."""
        return self._parts.model_dump(mode="json", exclude_defaults=True)

    @property
    def name(self) -> str:
        """What tables and plots call the plan."""
        return self._parts.name or ("plan" if self.to_dict() else "do nothing")

    @property
    def lanes(self) -> Mapping[str, int]:
        """The lanes open on each link that the plan changes."""
        return MappingProxyType(self._parts.lanes)

    def __eq__(self, other: object) -> bool:
        """Plans are equal when they do the same, whatever their names."""
        if not isinstance(other, Plan):
            return NotImplemented
        return self.to_dict() | {"name": ""} == other.to_dict() | {"name": ""}

    def __hash__(self) -> int:
        return hash(frozenset(self._parts.lanes.items()))

    def __repr__(self) -> str:
        parts = ", ".join(key for key in self.to_dict() if key != "name")
        return f"<Plan {self.name!r}{': ' if parts else ''}{parts}>"
