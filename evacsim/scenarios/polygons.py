"""GeoJSON polygons, each with the time at which a hazard covers it."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evacsim.network.geometry import moved
from evacsim.network.roads import Network
from evacsim.support.errors import InputError
from evacsim.support.files import read_text
from evacsim.support.units import parse_time


class Polygons(NamedTuple):
    source: str
    shapes: tuple[Any, ...]  # Shapely geometries, in the file's coordinates
    times: tuple[float, ...]
    crs: str | None  # as older GeoJSON states it


def read_polygons(path: Path) -> Polygons:
    """Read features that have a polygon and a `time` property, such as "45 min"."""
    try:
        data = json.loads(read_text(path))
        features = [data] if data["type"] == "Feature" else list(data["features"])
        crs = (data.get("crs") or {}).get("properties", {}).get("name")
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: expected a GeoJSON FeatureCollection of polygons.") from None
    if not features:
        raise InputError(f"{path}: there are no features. Add a polygon.")
    places = [f"{path}, feature {number + 1}" for number in range(len(features))]
    shapes = tuple(map(_shape, features, places))
    return Polygons(str(path), shapes, tuple(map(_time, features, places)), crs)


def _shape(feature: Any, place: str) -> Any:
    import shapely

    try:
        shape = shapely.from_geojson(json.dumps(feature["geometry"], allow_nan=False))
    except (shapely.errors.ShapelyError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{place}: its geometry cannot be read: {error}") from None
    if shape.geom_type not in ("Polygon", "MultiPolygon") or shape.is_empty:
        raise InputError(f"{place}: it is an empty shape or a {shape.geom_type}. Draw a polygon.")
    return shapely.make_valid(shape) if np.isfinite(shape.area) else shape


def _time(feature: Any, place: str) -> float:
    properties = feature.get("properties")
    named = (
        {k.strip().lower(): v for k, v in properties.items()}
        if isinstance(properties, dict)
        else {}
    )
    if "time" not in named:
        raise InputError(f'{place}: it has no property "time". Add one, such as "45 min".')
    try:
        return parse_time(named["time"])
    except ValueError as error:
        raise InputError(f"{place}: time: {error}") from None


def on_network(polygons: Polygons, network: Network) -> Any:
    """The shapes in the network's coordinates.

    GeoJSON is in longitude and latitude, unless it says otherwise or cannot be.
    """
    import pyproj
    import shapely

    shapes = np.array(polygons.shapes, dtype=object)
    could_be_degrees = (np.abs(shapely.total_bounds(shapes)) <= [180, 90, 180, 90]).all()
    crs = polygons.crs or ("EPSG:4326" if could_be_degrees else None)
    if network.crs is None or crs is None:
        return shapes
    try:
        return shapely.transform(shapes, lambda points: moved(points, crs, network.crs))
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{polygons.source}: cannot be put on the network's map ({network.crs}): {error}"
        ) from None
