"""A hazard that spreads evenly from a point."""

import math
from typing import Any

import numpy as np

from evacsim.network.geometry import Frame
from evacsim.scenarios.format.hazard_keys import HazardSettings
from evacsim.scenarios.hazards.spells import Spells
from evacsim.scenarios.hazards.spread import STEP, Spread, segments_of
from evacsim.support.arrays import Floats

_LONGEST_DRAWN = 7 * 24 * 3600.0


class Circle(Spread):
    """Its front has passed a place once it has gone beyond it, or has stopped spreading."""

    def __init__(self, settings: HazardSettings, frame: Frame, centre: tuple[float, float]) -> None:
        super().__init__(settings, frame)
        self._centre = centre
        self._lasts = math.inf if settings.until is None else settings.until - settings.start
        if not settings.speed:
            self._lasts = 0.0

    def changes(self) -> Floats:
        lasts = min(self._lasts + (self.settings.reopen_after or 0.0), _LONGEST_DRAWN)
        return self.settings.start + np.arange(0.0, lasts + 3 * STEP, STEP)

    def outline(self, time: float) -> Any:
        import shapely

        settings, centre = self.settings, shapely.Point(self.frame.metres(*self._centre))
        age = time - settings.start
        passed = -1.0 if settings.reopen_after is None else age - max(settings.reopen_after, STEP)
        if age < 0 or passed >= self._lasts:
            return shapely.Polygon()
        disc = centre.buffer(settings.radius + settings.speed * min(age, self._lasts), quad_segs=32)
        if passed < 0:
            return disc
        return disc - centre.buffer(settings.radius + settings.speed * passed, quad_segs=32)

    def _passing(self, shapes: Any, distance: float) -> Spells:
        import shapely

        place, segments = segments_of(shapes)
        centre = self.frame.metres(*self._centre)
        begin, end = (self.frame.metres(*segments[:, side].T) - centre for side in (0, 1))
        along = end - begin
        squared = (along**2).sum(axis=1)
        share = np.clip(-(begin * along).sum(axis=1) / np.where(squared > 0, squared, 1), 0, 1)
        nearest = np.hypot(*(begin + share[:, None] * along).T)
        areas = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
        nearest[np.isin(place, areas[shapely.intersects_xy(shapes[areas], *self._centre)])] = 0
        furthest = np.maximum(np.hypot(*begin.T), np.hypot(*end.T))
        comes, goes = self._time_to(nearest - distance), self._time_to(furthest + distance)
        return Spells(place, comes, np.minimum(goes, self._lasts)).select(comes <= self._lasts)

    def _time_to(self, metres: Floats) -> Floats:
        beyond, speed = metres - self.settings.radius, self.settings.speed
        return np.where(beyond <= 0, 0.0, beyond / speed if speed else np.inf)
