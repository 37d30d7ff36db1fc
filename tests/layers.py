"""Small geographic files. Places are in metres east and north of one spot in UTM zone 13N."""

import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import shapely

import evacsim as ev
from tests.build import write_files

UTM, CORNER = "EPSG:32613", (500_000, 4_360_000)


def placed(shapes, crs=UTM):
    move = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform
    shapes = np.array(shapes, dtype=object)
    return shapely.transform(shapes, lambda xy: np.stack(move(*(xy + CORNER).T), axis=1))


def write_layer(path, shapes, crs=UTM, layer=None, **columns):
    """The driver follows from the name."""
    kinds = {shape.geom_type for shape in shapes if shape is not None}
    values = [
        np.array(v, dtype=object if isinstance(v[0], str) else None) for v in columns.values()
    ]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(placed(shapes, crs)),
        values,
        list(columns),
        layer=layer,
        driver="OpenFileGDB" if path.suffix == ".gdb" else None,
        geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
        crs=crs,
    )
    return path


def zipped(path, files, folder="download/"):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, folder + file.name)
    return path


def grid_files(size=5, step=250):
    """A square of two-way streets, whose nodes are named by their metres, with an exit at 0-0."""
    places = [(x * step, y * step) for x in range(size) for y in range(size)]
    nodes = [f"{x}-{y},{x + CORNER[0]},{y + CORNER[1]}" for x, y in places]
    links = [
        f"{x}-{y}{way},{x}-{y},{x + east}-{y + north},false,{step},40,900,1"
        for x, y in places
        for way, east, north in (("e", step, 0), ("n", 0, step))
        if max(x + east, y + north) < size * step
    ]
    heading = "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes"
    return {
        "roads/config.csv": f"long_length,speed,crs\nm,kph,{UTM}\n",
        "roads/node.csv": "\n".join(["node_id,x_coord,y_coord", *nodes]),
        "roads/link.csv": "\n".join([heading, *links]),
        "exits.csv": "node_id\n0-0\n",
        "scenario.toml": 'format = 2\nnetwork.path = "roads"\nexits.path = "exits.csv"\n',
    }


def on_grid(folder, path, **settings):
    """A scenario on that square kilometre, with this demand. In settings, `__` stands for a dot."""
    keys = {key.replace("__", "."): value for key, value in settings.items()}
    return ev.load(write_files(folder, grid_files()), {"demand.path": path} | keys)


def vehicles_by(scenario, column="origin"):
    return ev.simulate(scenario).vehicles[column].value_counts().to_dict()
