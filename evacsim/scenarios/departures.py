"""Departure curves: when people are ready to leave.

A curve answers one question, `time_of(shares)`: by when is each share of people ready? Curves with
an endless tail are cut off and rescaled, so that the last departure does not depend on luck.
"""

import math
from abc import abstractmethod
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from evacsim.support.arrays import Floats
from evacsim.support.schema import Duration, Flag, Positive, Section, Share, Time, unit
from evacsim.support.units import HOUR, seconds_in

# The share of an endless curve that falls beyond its cut-off, unless the user sets both.
TAIL = 0.005
_MOST_STEPS = 20
_SLICES, _TICKS = 2**18, 2**17  # of each step's shares, and at most of a whole chain's time
_NOISE = 1e-15  # that the Fourier transform leaves where nobody is ready


class Curve(Section):
    """The part that all curves share: nobody is ready before `start`."""

    start: Time = 0.0

    def time_of(self, shares: Floats) -> Floats:
        """The time by which each share is ready."""
        return self.start + self._after_start(shares)

    @property
    def period(self) -> float:
        """The length of the uniform curve whose middle 80% takes as long, or else an hour."""
        early, late = self._after_start(np.array([0.1, 0.9]))
        return round(float(late - early) / 0.8, 6) or HOUR

    @abstractmethod
    def _after_start(self, shares: Floats) -> Floats: ...


class Instant(Curve):
    """Everyone is ready at once."""

    curve: Literal["instant"] = "instant"

    def _after_start(self, shares: Floats) -> Floats:
        return np.zeros_like(shares)


class Uniform(Curve):
    """An even rate over `duration`."""

    curve: Literal["uniform"] = "uniform"
    duration: Duration

    def _after_start(self, shares: Floats) -> Floats:
        return shares * self.duration


def _weibull(shares: Floats, shape: float, scale: float | None, end: float | None) -> Floats:
    if scale is None:
        assert end is not None
        scale = end / (-math.log(TAIL)) ** (1 / shape)
    with np.errstate(over="ignore", divide="ignore"):
        kept = 1 - TAIL if end is None else -np.expm1(-(np.float64(end / scale) ** shape))
        times: Floats = scale * (-np.log1p(-shares * kept)) ** (1 / shape)
    return times if end is None else np.minimum(times, end)


class Rayleigh(Curve):
    """The share ready by `t` is `1 - exp(-t**2 / (2 * peak**2))`, cut off at `duration`."""

    curve: Literal["rayleigh"] = "rayleigh"
    peak: Duration | None = None
    duration: Duration | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.peak is None and self.duration is None:
            raise ValueError("give duration, peak or both.")
        return self

    def _after_start(self, shares: Floats) -> Floats:
        return _weibull(shares, 2.0, self.peak and self.peak * math.sqrt(2), self.duration)


class Weibull(Curve):
    """The share ready by `t` is `1 - exp(-(t / scale)**shape)`, cut off at `duration`."""

    curve: Literal["weibull"] = "weibull"
    shape: Annotated[Positive, Field(ge=0.1, le=50)]
    scale: Duration | None = None
    duration: Duration | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.scale is None and self.duration is None:
            raise ValueError("give duration, scale or both.")
        return self

    def _after_start(self, shares: Floats) -> Floats:
        return _weibull(shares, self.shape, self.scale, self.duration)


class Logistic(Curve):
    """The S-curve `1 / (1 + exp(-(t - half) / spread))`, cut off at 0 and at `duration`."""

    curve: Literal["logistic"] = "logistic"
    half: Duration | None = None
    spread: Duration | None = None
    duration: Duration | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.half is None and self.duration is None:
            raise ValueError("give duration, half or both.")
        if self.half and self.duration and self.half >= self.duration:
            raise ValueError("half must be less than duration.")
        return self

    def _after_start(self, shares: Floats) -> Floats:
        reach = math.log((1 - TAIL) / TAIL)
        half = self.half or (self.duration or 0.0) / 2
        spread = self.spread or half / reach
        end = self.duration or half + reach * spread
        # The logistic curve is a scaled tanh, which cannot overflow.
        low, high = math.tanh(-half / (2 * spread)), math.tanh((end - half) / (2 * spread))
        with np.errstate(divide="ignore"):
            times = half + 2 * spread * np.arctanh(np.clip(low + shares * (high - low), -1, 1))
        return np.asarray(np.clip(times, 0.0, end))


class LogNormal(Curve):
    """The logarithm of the time is normal. The sizes are those before the cut-off at `duration`."""

    curve: Literal["lognormal"] = "lognormal"
    median: Duration
    mean: Duration | None = None
    spread: Duration | None = None  # the standard deviation of the time
    sigma: Annotated[Positive, Field(le=3)] | None = None  # and that of its natural logarithm
    duration: Duration | None = None

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        widths = 3 - (self.mean, self.spread, self.sigma).count(None)
        if widths > 1:
            raise ValueError("give only one of mean, spread and sigma.")
        if not widths and self.duration is None:
            raise ValueError("beside median, give mean, spread, sigma or duration.")
        for name, time in (("mean", self.mean), ("duration", self.duration)):
            if time is not None and time <= self.median:
                raise ValueError(f"median must be less than {name}.")
        return self

    def _after_start(self, shares: Floats) -> Floats:
        from scipy.special import ndtr, ndtri  # which is slow to import

        reach = float(ndtri(1 - TAIL))  # in sigmas
        if self.mean:
            sigma = math.sqrt(2 * math.log(self.mean / self.median))
        elif self.spread:
            sigma = math.sqrt(math.log(0.5 + math.hypot(0.5, self.spread / self.median)))
        else:
            sigma = self.sigma or math.log((self.duration or 0.0) / self.median) / reach
        sigma = max(sigma, 1e-12)
        end = self.duration or self.median * math.exp(sigma * reach)
        kept = ndtr(math.log(end / self.median) / sigma)
        return np.asarray(np.minimum(self.median * np.exp(sigma * ndtri(shares * kept)), end))


class CurveColumns(Section):
    """A file's own headings."""

    time: str | None = None  # at which each interval ends
    share: str | None = None


class Observed(Curve):
    """Straight lines between points of (time, share ready), which may stand in a file."""

    curve: Literal["table"] = "table"
    times: Annotated[tuple[Time, ...], Field(min_length=1)] | None = None
    shares: tuple[Share, ...] | None = None
    # The digest of the data takes a curve's `repr`, which is to show its points alone.
    path: str | None = Field(default=None, repr=False)
    columns: CurveColumns | None = Field(default=None, repr=False)
    time_unit: Annotated[str, unit(seconds_in)] | None = Field(default=None, repr=False)
    cumulative: Flag | None = Field(default=None, repr=False)

    @model_validator(mode="after")
    def _has_its_points(self) -> Self:
        if self.path is not None:
            if self.times is not None or self.shares is not None:
                raise ValueError("give path, or times and shares, and not both.")
            return self
        if self.times is None or self.shares is None:
            raise ValueError("give times and shares, or the path of a file that holds them.")
        if (self.columns, self.time_unit, self.cumulative) != (None, None, None):
            raise ValueError("columns, time_unit and cumulative are for a file, and need its path.")
        if len(self.times) != len(self.shares):
            raise ValueError("times and shares must be equally long.")
        for name, values in (("times", self.times), ("shares", self.shares)):
            if any(later < earlier for earlier, later in pairwise(values)):
                raise ValueError(
                    f"{name} must never fall. Each share counts everyone ready so far."
                )
        if self.shares[-1] != 1:
            raise ValueError("the last share must be 1. Each share counts everyone ready so far.")
        return self

    def _after_start(self, shares: Floats) -> Floats:
        assert self.times is not None, "its file has not been read"
        assert self.shares is not None
        points = self.shares.index(1.0) + 1
        return np.interp(shares, self.shares[:points], self.times[:points])


_Step = Instant | Uniform | Rayleigh | Weibull | Logistic | LogNormal | Observed


class Chain(Curve):
    """Steps that are taken one after another. How long one takes says nothing of the others."""

    curve: Literal["chain"] = "chain"
    steps: tuple[Annotated[_Step, Field(discriminator="curve")], ...]

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not 1 <= len(self.steps) <= _MOST_STEPS:
            raise ValueError(f"give from 1 to {_MOST_STEPS} steps.")
        return self

    def _after_start(self, shares: Floats) -> Floats:
        times, ready = _convolution(self.steps)
        return times[np.searchsorted(ready, shares)]


@lru_cache(maxsize=16)
def _convolution(steps: tuple[Curve, ...]) -> tuple[Floats, Floats]:
    """Times from the soonest sum of the steps to the latest, and the share that is done by each.

    Each step is cut into equal slices, whose times are rounded to a tick. A tick is a power of
    two in seconds, so that a table's jumps, at whole seconds, keep their exact times.
    """
    ends = np.array([step.time_of(np.array([0.0, 1.0])) for step in steps])
    first, last = ends.sum(axis=0)
    tick = 2.0 ** math.ceil(math.log2(max(last - first, 1.0) / _TICKS))
    middles = (np.arange(_SLICES) + 0.5) / _SLICES
    spectrum = np.ones(_TICKS + 1, dtype=complex)
    for step, soonest in zip(steps, ends[:, 0], strict=True):
        ticks = np.rint((step.time_of(middles) - soonest) / tick).astype(np.int64)
        spectrum *= np.fft.rfft(np.bincount(ticks) / _SLICES, 2 * _TICKS)
    chances = np.fft.irfft(spectrum)
    ticks = np.flatnonzero(chances > _NOISE)
    ready = np.cumsum(chances[ticks])
    times = np.minimum(first + tick * ticks, last)
    return np.r_[first, times, last], np.r_[0.0, ready / ready[-1] * (1 - _NOISE), 1.0]


Departure = Annotated[_Step | Chain, Field(discriminator="curve")]
