"""Scores, and the best of them so far."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Candidate = NDArray[Any]


class Score(NamedTuple):
    """Less is better in every objective, and less violation comes before them all."""

    objectives: tuple[float, ...]
    violation: float = 0.0
    details: Any = None  # of types that JSON gives back unchanged

    @property
    def rank(self) -> tuple[float, tuple[float, ...]]:
        """What scores of one objective are ordered by."""
        return self.violation, self.objectives


class Archive:
    """The candidates that no other dominates. Of those with equal scores it keeps the first."""

    def __init__(self) -> None:
        self.members: list[tuple[Candidate, Score]] = []
        self.violation = math.inf
        self.points = np.zeros((0, 0))  # the members' objectives

    def offer(self, candidate: Candidate, score: Score) -> bool:
        """Add a candidate if it belongs, and say whether it did."""
        if score.violation > self.violation:
            return False
        if score.violation < self.violation or not self.members:
            self.members, self.violation = [], score.violation
            self.points = np.zeros((0, len(score.objectives)))
        if (self.points <= score.objectives).all(axis=1).any():
            return False
        kept = (self.points < score.objectives).any(axis=1)
        if not kept.all():
            self.members = [self.members[position] for position in np.flatnonzero(kept)]
        self.members.append((candidate.copy(), score))
        self.points = np.vstack((self.points[kept], score.objectives))
        return True
