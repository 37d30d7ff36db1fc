"""Small rasters, written as their makers would."""

import numpy as np
import rasterio

CRS = "EPSG:32610"
WEST, SOUTH = 500_000, 4_000_000


def ascii_grid(values, size=100, west=WEST):
    rows = np.atleast_2d(values)
    header = (
        f"ncols {rows.shape[1]}\nnrows {len(rows)}\nxllcorner {west}\nyllcorner {SOUTH}\n"
        f"cellsize {size}\nNODATA_value -9999\n"
    )
    return header + "\n".join(" ".join(map(str, row)) for row in rows.tolist()) + "\n"


def write_tiff(path, values, size=100, unit=None, driver="GTiff"):
    values = np.atleast_2d(values).astype(np.float32)
    transform = rasterio.Affine(size, 0, WEST, 0, -size, SOUTH + size * len(values))
    shape = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(
        path, "w", driver, crs=CRS, transform=transform, nodata=-9999, **shape
    ) as file:
        file.write(values, 1)
        if unit:
            file.units = (unit,)
    return path
