"""What a sweep measures, and how sure its means are."""

import json

import numpy as np

from evacsim.support.arrays import Floats

MEASURES = {
    "clearance_50_s": "the 50% time",
    "clearance_90_s": "the 90% time",
    "clearance_100_s": "the 100% time",
    "vehicle_hours": "vehicle-hours",
    "trapped": "trapped vehicles",
    "unfinished": "unfinished trips",
    "caught": "vehicles caught by the hazard",
}
_CONFIDENCE = 0.95


def is_compliance(key: str) -> bool:
    """Whether a scenario key is a compliance rate."""
    return key.startswith("behaviour.") and key.endswith(".compliance")


def label(value: object) -> str:
    """A varied value as it is shown."""
    return value if isinstance(value, str) else json.dumps(value)


def interval(samples: Floats) -> tuple[Floats, Floats]:
    """Means over the last axis, and the half-widths of Student's interval. NaN if any is."""
    from scipy.special import stdtrit

    count = samples.shape[-1]
    if count == 1:
        return samples[..., 0], np.full(samples.shape[:-1], np.nan)
    error = samples.std(axis=-1, ddof=1) / np.sqrt(count)
    return samples.mean(axis=-1), stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * error


def is_beyond_chance(before: Floats, after: Floats) -> bool:
    """Whether a measure, by seed, changes by more than chance would explain.

    It must change one way on every seed. Then either the change's 95% interval leaves out zero,
    or even the smallest change is more than the seeds differ by before.
    """
    changes = (after - before) * np.sign((after - before).mean())
    mean, half_width = interval(changes)
    return bool(changes.min() > 0 and (mean > half_width or changes.min() > np.ptp(before)))
