"""Measures of Pareto fronts. A front has a row for each member, and less is better."""

from collections.abc import Sequence

import numpy as np

from evacsim.support.arrays import Bools, Floats


def non_dominated(points: Floats) -> Bools:
    """Which points no other beats. Of equal points, only the first counts."""
    kept = np.zeros(len(points), dtype=bool)
    left = np.lexsort(points.T[::-1]) if len(points) else np.zeros(0, dtype=np.int64)
    while len(left):
        kept[left[0]] = True
        left = left[(points[left] < points[left[0]]).any(axis=1)]
    return kept


def knee(front: Floats) -> int:
    """The member nearest the ideal point, with each objective scaled to its range."""
    front = np.nan_to_num(front, nan=1e300, posinf=1e300, neginf=-1e300)
    spread = np.ptp(front, axis=0)
    scaled = (front - front.min(axis=0)) / np.where(spread > 0, spread, 1)
    return int((scaled**2).sum(axis=1).argmin())


def coverage(front: Floats, other: Floats) -> float:
    """Zitzler's set coverage: the share of `other` that some member of `front` matches or beats."""
    return float(np.mean([(front <= point).all(axis=1).any() for point in other]))


def measures(fronts: Sequence[Floats]) -> list[dict[str, float]]:
    """For each front, beside the others: M1 and M2 of Miandoabchi and others, and the hypervolume.

    M1 is its size. M2 is how much it covers the others, less how much they cover it. For the
    hypervolume, objectives are scaled from 0 to 1 over all the fronts, and the reference is 1.1.
    """
    from pymoo.indicators.hv import HV

    every = np.concatenate(fronts)
    least, spread = every.min(axis=0), np.ptp(every, axis=0)
    volume = HV(ref_point=np.full(every.shape[1], 1.1))
    return [
        {
            "m1": len(front),
            "m2": sum(coverage(front, other) - coverage(other, front) for other in fronts),
            "hypervolume": float(volume((front - least) / np.where(spread > 0, spread, 1))),
        }
        for front in fronts
    ]
