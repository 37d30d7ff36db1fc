"""What a planning problem is. To add one, subclass `Problem` and list it in `catalogue`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from evacsim.assignment.notices import ignored_parts
from evacsim.optimisers.archive import Candidate, Score
from evacsim.optimisers.fronts import knee
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.problem_settings import OptimiseSettings
from evacsim.scenarios.scenario import Scenario
from evacsim.support.errors import InputError

if TYPE_CHECKING:
    from evacsim.assignment.bound import Bound
    from evacsim.optimisers.search import Search

EVALUATORS = ("sim", "ue", "so", "logit", "probit")
FRESH = 1_000_000  # added to a search's seed, to give seeds that it has not met
_RUNS_UNDER_DAMAGE = 5


class Task(NamedTuple):
    """What the user asked for."""

    scenario: Scenario
    method: str
    evaluator: str
    seed: int
    plans: tuple[Plan, ...] = ()  # to build on

    @property
    def settings(self) -> OptimiseSettings:
        return self.scenario._settings.optimise or OptimiseSettings()

    @property
    def seeds(self) -> range:
        """Every candidate is simulated on these, so that all meet the same people."""
        usual = _RUNS_UNDER_DAMAGE if self.scenario._settings.damage else 1
        return range(self.seed, self.seed + (self.settings.replications or usual))

    def error(self, cause: str) -> InputError:
        """An error about the scenario's set-up."""
        return InputError(f"{self.scenario._sources.label}: {cause}")


class Objective(NamedTuple):
    key: str
    label: str
    is_maximised: bool = False  # its score is then the negative of its value


class Member(NamedTuple):
    """A plan that a search returns, with its objectives and any other figures by key."""

    plan: Plan
    figures: dict[str, Any]


class Chart(NamedTuple):
    """Columns of one of the findings' tables, to be drawn as a line for each value of `by`."""

    table: str
    x: str
    y: str
    by: str


@dataclass
class Findings:
    members: list[Member]
    chosen: int = 0  # the best, or the front's knee
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # rows, by name
    chart: Chart | None = None
    bound: "Bound | None" = None  # if the search has already proved it


class Problem(ABC):
    """It is sent to every worker once it has been made, so it must not change after that."""

    methods: ClassVar[tuple[str, ...]]  # the default first
    evaluators: ClassVar[tuple[str, ...]]
    takes_plans: ClassVar[bool] = False
    objectives: Sequence[Objective]

    def __init__(self, task: Task) -> None:
        self.task, self.scenario = task, task.scenario

    @abstractmethod
    def search(self, search: "Search") -> None:
        """Have candidates scored until the method is done, or `search` raises Stop."""

    @abstractmethod
    def score(self, candidate: Candidate) -> Score:
        """This runs on any worker, and must depend on nothing but the candidate."""

    def score_near(self, candidate: Candidate, near: Candidate) -> Score:
        """As `score`, for a problem that can save time by starting from a similar candidate."""
        return self.score(candidate)

    @abstractmethod
    def plan_of(self, candidate: Candidate) -> Plan:
        """The plan that a candidate stands for."""

    def findings(self, search: "Search") -> Findings:
        """By default, a plan for each member of the archive."""
        members = sorted(search.archive.members, key=lambda member: member[1].objectives)
        return Findings(
            [Member(self.plan_of(each), self.figures(score)) for each, score in members],
            knee(np.array([score.objectives for _, score in members])),
        )

    def ignored(self) -> list[str]:
        """The scenario's keys that the search's evaluator cannot represent."""
        return [] if self.task.evaluator == "sim" else ignored_parts(self.scenario, Plan())

    def figures(self, score: Score) -> dict[str, Any]:
        """The objectives by key, each with its own sign."""
        signed = {
            each.key: 0.0 - value if each.is_maximised else value
            for each, value in zip(self.objectives, score.objectives, strict=True)
        }
        return {key: value if math.isfinite(value) else None for key, value in signed.items()}
