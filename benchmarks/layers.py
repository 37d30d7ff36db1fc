"""Time and memory to load a layer of buildings and a raster of arrival times, at two sizes."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import rasterio
import shapely

import evacsim as ev
from benchmarks.common import Targets, alone
from tests.build import write_files
from tests.layers import CORNER, UTM, grid_files, write_layer

SIZES = (50_000, 500_000)  # buildings. There are 50 cells to each, and a junction to every 50
STEP = 150  # metres between junctions
ROUNDS = 2
KEYS = {
    "demand": {"path": "buildings.gpkg", "vehicles_each": 1.5},
    "hazards": [{"path": "arrival.tif", "time_unit": "min"}],
}


def write(folder: Path, buildings: int) -> None:
    side, cells = round((buildings / 50) ** 0.5), round((buildings * 50) ** 0.5)
    metres = (side - 1) * STEP
    write_files(folder, grid_files(side, STEP))
    x, y = np.random.default_rng(0).random((2, buildings)) * (metres - 12)
    write_layer(folder / "buildings.gpkg", shapely.box(x, y, x + 12, y + 9), "EPSG:4326")
    along = np.linspace(0, 400, cells, dtype=np.float32)
    corner = rasterio.Affine(metres / cells, 0, CORNER[0], 0, -metres / cells, CORNER[1] + metres)
    options = {"dtype": "float32", "crs": UTM, "transform": corner, "compress": "deflate"}
    with rasterio.open(folder / "arrival.tif", "w", "GTiff", cells, cells, 1, **options) as file:
        file.write(60 + np.hypot(along[:, None], along[::-1]), 1)


def measure(folder: Path) -> float:
    warnings.simplefilter("ignore", ev.InputWarning)
    start = time.perf_counter()
    ev.load(folder, KEYS)
    return time.perf_counter() - start


def main() -> bool:
    """Print the figures and say whether a target was missed."""
    targets, figures = Targets(), []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            alone(write, Path(folder), size)
            figures.append(np.min([alone(measure, Path(folder)) for _ in range(ROUNDS)], axis=0))
        print(f"{size:,} buildings: {figures[-1][0]:.1f} s and {figures[-1][1]:.2f} GB")
    small, large = figures
    targets.at_most("500,000 buildings and 5,000 by 5,000 cells, seconds", large[0], 20)
    targets.at_most("The same, GB", large[1], 1.5)
    targets.at_most("Time for ten times the input", large[0] / small[0], 12)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
