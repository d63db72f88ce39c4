"""Fields and GeoTIFF files for scenes with terrain."""

import pyproj
import rasterio

GAMMA = {"gamma_db": -10}


def square(west, east, south, north, terrain=GAMMA):
    return {
        "polygon_m": [(west, south), (east, south), (east, north), (west, north)],
        "terrain": terrain,
    }


def write_geotiff(path, values, crs, step, no_data=None):
    """Centred 80 m north of the origin."""
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(-111.65, 40.25, 0, 80)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    rows, columns = values.shape
    corner = rasterio.Affine(step, 0, x - step * columns / 2, 0, -step, y + step * rows / 2)
    layout = {"width": columns, "height": rows, "count": 1, "dtype": values.dtype}
    with rasterio.open(
        path, "w", "GTiff", crs=crs, transform=corner, nodata=no_data, **layout
    ) as file:
        file.write(values, 1)
    return path
