"""GeoJSON features, and the evacuation zone."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evacsim.network.geometry import frame_of, from_degrees, moved
from evacsim.network.roads import Network
from evacsim.support.errors import InputError
from evacsim.support.files import read_text
from evacsim.support.tables import Table

POLYGONS, POINTS = ("Polygon", "MultiPolygon"), ("Point",)
ENDINGS = (".geojson", ".json")


class Features(NamedTuple):
    shapes: tuple[Any, ...]  # Shapely geometries, in the file's coordinates
    table: Table  # of their properties
    crs: str | None  # as older GeoJSON states it


def read_features(path: Path, kinds: tuple[str, ...] = POLYGONS) -> Features:
    """Read a collection, one feature or a bare geometry."""
    try:
        data = json.loads(read_text(path))
        features = (
            [data]
            if data["type"] == "Feature"
            else [{"geometry": data}]
            if "coordinates" in data
            else list(data["features"])
        )
        crs = (data.get("crs") or {}).get("properties", {}).get("name")
        rows = [dict(each.get("properties") or {}) for each in features]
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(f"{path}: expected a GeoJSON FeatureCollection of polygons.") from None
    if not features:
        raise InputError(f"{path}: there are no features. Add a polygon.")
    table = Table.from_rows(str(path), rows, "feature")
    shapes = (_shape(each, kinds, f"{path}, feature {n}") for n, each in enumerate(features, 1))
    return Features(tuple(shapes), table, crs and str(crs))


def _shape(feature: Any, kinds: tuple[str, ...], place: str) -> Any:
    import shapely

    try:
        shape = shapely.from_geojson(json.dumps(feature["geometry"], allow_nan=False))
    except (shapely.errors.ShapelyError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{place}: its geometry cannot be read: {error}") from None
    if shape.geom_type not in kinds or shape.is_empty:
        raise InputError(f"{place}: it is an empty shape or a {shape.geom_type}. Draw a polygon.")
    if not np.abs(shape.bounds).max() < 1e12:
        raise InputError(f"{place}: its coordinates are too large for any map. Correct them.")
    return shapely.make_valid(shape)


def on_network(features: Features, network: Network) -> Any:
    """The shapes in the network's coordinates.

    GeoJSON is in longitude and latitude, unless it says otherwise or cannot be.
    """
    import pyproj
    import shapely

    shapes, source = np.array(features.shapes, dtype=object), features.table.source
    could_be_degrees = (np.abs(shapely.total_bounds(shapes)) <= [180, 90, 180, 90]).all()
    crs = features.crs or ("EPSG:4326" if could_be_degrees else None)
    if network.crs is None or crs is None:
        return shapes
    try:
        shapes = shapely.transform(shapes, lambda points: moved(points, crs, network.crs))
    except (pyproj.exceptions.ProjError, shapely.errors.ShapelyError) as error:
        cause = str(error)
    else:
        if np.isfinite(shapely.total_bounds(shapes)).all():
            return shapes
        cause = "it lies too far away. Longitude comes before latitude."
    raise InputError(f"{source}: cannot be put on the network's map ({network.crs}): {cause}")


def in_metres(features: Features, network: Network) -> Any:
    """The shapes in the network's frame."""
    import shapely

    frame = frame_of(network)
    return shapely.transform(on_network(features, network), lambda points: frame.metres(*points.T))


def circle(network: Network, lon: float, lat: float, radius: float, place: str) -> Any:
    """In the network's frame."""
    import shapely

    (centre,) = from_degrees(network, np.array([[lon, lat]]), place)
    return shapely.Point(frame_of(network).metres(*centre)).buffer(radius, quad_segs=64)
