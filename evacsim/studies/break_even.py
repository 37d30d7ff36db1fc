"""Below which compliance a plan is no better than doing nothing."""

from typing import Any, NamedTuple

import numpy as np

from evacsim.studies.samples import MEASURES, interval, label
from evacsim.support.arrays import Floats


class BreakEven(NamedTuple):
    """How one measure under the plan compares with doing nothing, as compliance varies."""

    measure: str
    setting: dict[str, Any]  # of the other varied keys
    no_better_at: list[float]  # the tested rates at which the plan is not shown to be better
    rate: float | None  # the estimated crossing; None unless the plan is better only above it
    sentence: str


def break_even_of(
    measure: str, setting: dict[str, Any], rates: Floats, times: Floats, lost: Floats
) -> BreakEven:
    """The plan is better where the whole interval of its paired differences is below zero.

    `times` and `lost` are by plan or none, rate and seed. A plan that loses more is never better.
    """
    planned, unplanned = times
    change, margin = interval(planned - unplanned)
    better = change + np.nan_to_num(margin) < 0
    # Reaching the share in every run is better than not doing so.
    better |= ~np.isnan(planned).any(axis=1) & np.isnan(unplanned).any(axis=1)
    loses_more = better & (lost[0].mean(axis=1) > lost[1].mean(axis=1))
    better &= ~loses_more
    first, rate = int(better.argmax()), None
    if np.isnan(planned).all() and np.isnan(unplanned).all():
        verdict = "cannot be judged, since no run reaches that share"
    elif better.all():
        verdict = f"is better than doing nothing at every rate tested, down to {rates[0]:.0%}"
    elif not better.any():
        verdict = "is no better than doing nothing at any rate tested"
    elif better[first:].all():
        low, high = rates[first - 1], rates[first]
        verdict = (
            f"is no better than doing nothing at {low:.0%} compliance or below, "
            f"and better from {high:.0%}"
        )
        rate = float(low)
        if change[first - 1] > 0 > change[first]:
            rate += float((high - low) * change[first - 1] / (change[first - 1] - change[first]))
            verdict += f"; a straight line between them breaks even at {rate:.0%}"
    else:
        listed = ", ".join(f"{each:.0%}" for each in rates[better])
        verdict = f"is better than doing nothing only at a compliance of {listed}"
    where = "".join(f"with {key}={label(value)}, " for key, value in setting.items())
    sentence = f"For {MEASURES[measure]}, {where}the plan {verdict}."
    if loses_more.any():
        listed = ", ".join(f"{each:.0%}" for each in rates[loses_more])
        sentence += f" At {listed} it is quicker, but more are trapped, unfinished or caught."
    return BreakEven(measure, setting, rates[~better].tolist(), rate, sentence)
