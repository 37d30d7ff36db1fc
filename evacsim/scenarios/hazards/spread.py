"""What every kind of hazard can say of itself."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from evacsim.network.geometry import Frame
from evacsim.scenarios.format.hazard_keys import HazardSettings
from evacsim.scenarios.hazards.spells import Spells, merged
from evacsim.support.arrays import Floats, Ints

# Every change to the roads makes drivers find new routes. So a hazard that moves without a pause
# comes at the start of a step of this many seconds, and any hazard has passed at the end of one.
STEP = 60.0


class Spread(ABC):
    """One hazard. Shapes are Shapely's, in the network's coordinates, and distances are metres.

    A subclass counts time on the hazard's own clock, and this class turns that into the run's.
    """

    is_stepped = True

    def __init__(self, settings: HazardSettings, frame: Frame) -> None:
        self.settings, self.frame = settings, frame

    def spells(self, shapes: Any, distance: float = 0.0) -> Spells:
        """When it is within this distance of each shape."""
        place, comes, goes = self._passing(shapes, distance)
        return merged(Spells(place, *self._timed(comes, goes)))

    @abstractmethod
    def changes(self) -> Floats:
        """The times at which its outline may change."""

    @abstractmethod
    def outline(self, time: float) -> Any:
        """The ground that it covers at a time, in the frame's metres. This is only for drawing."""

    @abstractmethod
    def _passing(self, shapes: Any, distance: float) -> Spells:
        """When its parts come within the distance of each shape, and when they have passed."""

    def _timed(self, comes: Floats, goes: Floats) -> tuple[Floats, Floats]:
        """When roads close and reopen, if the hazard comes and goes at these times."""
        settings = self.settings
        delay = settings.start - (settings.head_start or 0.0)
        start = delay + (np.floor(np.round(comes / STEP, 9)) * STEP if self.is_stepped else comes)
        end = np.full(start.shape, np.inf)
        if settings.reopen_after is not None:
            clear = delay + np.maximum(goes + settings.reopen_after, comes + 1)
            end = np.ceil(np.round(clear / STEP, 9)) * STEP
        return np.maximum(start, 0.0), end

    def _in_metres(self, shapes: Any) -> Any:
        import shapely

        return shapely.transform(shapes, lambda points: self.frame.metres(*points.T))


def segments_of(shapes: Any) -> tuple[Ints, Floats]:
    """The straight pieces of shapes and their outlines: whose each is, and its two ends.

    A point is a piece of no length.
    """
    import shapely

    parts, owner = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        owner = owner[whole]
    is_area = shapely.get_dimensions(parts) == 2
    rings, area = shapely.get_rings(parts[is_area], return_index=True)
    owner = np.concatenate((owner[~is_area], owner[is_area][area]))
    points, line = shapely.get_coordinates(np.append(parts[~is_area], rings), return_index=True)
    first = np.flatnonzero(line[:-1] == line[1:])
    alone = np.flatnonzero(np.bincount(line)[line] == 1)
    ends = np.stack((np.append(first, alone), np.append(first + 1, alone)), axis=1)
    return owner[line[ends[:, 0]]], points[ends]
