"""A plan: what the authority does about a scenario."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import tomli_w

from evacsim.scenarios.plan_parts import PlanParts
from evacsim.scenarios.schema import FORMAT, validate, without_format
from evacsim.support.files import read_toml, write_text

if TYPE_CHECKING:
    from evacsim.scenarios.scenario import Scenario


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
        """Read a plan file, or `"example:NAME"`. A plan without a name takes its file's."""
        from evacsim.scenarios.examples import PREFIX, example_plan

        if os.fspath(path).startswith(PREFIX):
            return example_plan(os.fspath(path).removeprefix(PREFIX))
        file, plan = Path(path), cls()
        tables = without_format(read_toml(file), str(file))
        plan._parts = validate(PlanParts, {"name": file.stem, **tables}, str(file))
        plan._source = str(file)
        return plan

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a plan file."""
        write_text(Path(path), tomli_w.dumps({"format": FORMAT, **self.to_dict()}))

    def write_geojson(self, path: str | os.PathLike[str], scenario: "Scenario") -> None:
        """Write a feature for each instruction, on a network with a known coordinate system."""
        from evacsim.scenarios.instructions import write_instructions

        write_instructions(Path(path), scenario, self)

    def to_dict(self) -> dict[str, Any]:
        """A copy of the parts that are present, such that `Plan(**parts)` is this plan."""
        return self._parts.model_dump(mode="json", by_alias=True, exclude_defaults=True)

    @property
    def name(self) -> str:
        """What tables and plots call the plan."""
        return self._parts.name or ("plan" if self.to_dict() else "do nothing")

    @property
    def lanes(self) -> Mapping[str, int]:
        """The lanes open on each link that the plan changes."""
        return MappingProxyType(self._parts.lanes)

    def with_parts(self, **parts: Any) -> "Plan":
        """This plan with some parts replaced. None removes one."""
        plan = Plan(**{k: v for k, v in (self.to_dict() | parts).items() if v is not None})
        plan._source = self._source
        return plan

    def __eq__(self, other: object) -> bool:
        """Plans are equal when they do the same, whatever their names."""
        if not isinstance(other, Plan):
            return NotImplemented
        return self.to_dict() | {"name": ""} == other.to_dict() | {"name": ""}

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict() | {"name": ""}, sort_keys=True))

    def __repr__(self) -> str:
        parts = ", ".join(key for key in self.to_dict() if key != "name")
        return f"<Plan {self.name!r}{': ' if parts else ''}{parts}>"
