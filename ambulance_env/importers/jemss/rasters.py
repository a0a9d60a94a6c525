"""Call density rasters: GeoTIFF, or text with x, y and a value on each line."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

from ambulance_env.errors import InputError
from ambulance_env.importers.jemss.config import opened
from ambulance_env.scenario.values import Array
from ambulance_env.tables.text import open_text

MAX_CELLS = 50_000_000
_PIXEL_SCALE, _TIE_POINT, _NO_DATA = 33550, 33922, 42113
_PIXEL_IS_POINT = 2


class Raster(NamedTuple):
    """The cells in which calls arise.

    Attributes:
        centres: The longitude and latitude of each cell's centre, [cells, 2].
        weights: Each cell's density of calls, [cells].
        cell: The width and the height of a cell, in degrees.
    """

    centres: Array
    weights: Array
    cell: Array

    def points(self, least: int) -> tuple[Array, Array]:
        """Return at least so many points, spread evenly over each cell, and their weights."""
        side = math.ceil(math.sqrt(least / len(self.centres)))
        offsets = ((np.indices((side, side)).reshape(2, -1).T + 0.5) / side - 0.5) * self.cell
        return (self.centres[:, None] + offsets).reshape(-1, 2), self.weights.repeat(side**2)


def read_raster(path: Path, box: Array | None = None) -> Raster:
    """Read the cells of a raster that are above zero.

    Args:
        path: A GeoTIFF or .xyz file, loose or in a zip.
        box: Keep only the cells whose centres lie between these two corners, [2, 2].

    Returns:
        Those cells.

    Raises:
        InputError: If the file is unreadable, too large, not in degrees, or has no such cell.
    """
    read = _read_xyz if path.suffix.lower() == ".xyz" else _read_tiff
    with opened(path) as file:
        try:
            centres, weights, cell = read(file)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception as error:
            raise InputError(
                f"{path} cannot be read as a raster ({error!r:.200}). Save it as an uncompressed, "
                "unrotated GeoTIFF in longitude and latitude, or as .xyz."
            ) from None
    kept = (weights > 0) & np.isfinite(weights)
    if box is not None:
        kept &= ((centres >= box[0]) & (centres <= box[1])).all(axis=1)
    if not kept.any():
        raise InputError(f"{path} has no cell above zero on the map, so there would be no calls.")
    if not (np.abs(centres[kept]) <= (180, 90)).all():
        raise InputError(f"{path} is not in longitude and latitude. Reproject it to EPSG:4326.")
    return Raster(centres[kept], weights[kept], cell)


def _read_tiff(path: Path) -> Raster:
    """Return the cells above zero in the first band of an unrotated GeoTIFF."""
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        if page.size > MAX_CELLS:
            raise InputError(f"it has over {MAX_CELLS:,} cells, the limit. Use larger cells.")
        values = page.asarray(squeeze=False)[0, 0, :, :, 0].astype(np.float64)
        cell = np.array(page.tags[_PIXEL_SCALE].value[:2])
        tie = np.array(page.tags[_TIE_POINT].value)
        if _NO_DATA in page.tags:
            values[values == float(page.tags[_NO_DATA].value)] = 0
        at_point = (page.geotiff_tags or {}).get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT
    rows, columns = np.nonzero(values > 0)
    steps = np.column_stack((columns, rows)) - tie[:2] + (0 if at_point else 0.5)
    return Raster(tie[3:5] + steps * cell * (1, -1), values[rows, columns], cell)


def _read_xyz(path: Path) -> Raster:
    """Return the cells of a text raster, whose size is taken from the closest two centres."""
    with open_text(path) as text:
        lines = (line.replace(",", " ") for line in text if not line.lstrip()[:1].isalpha())
        cells = np.loadtxt(lines, usecols=(0, 1, 2), ndmin=2)
    gaps = [np.diff(np.unique(axis)) for axis in cells.T[:2]]
    return Raster(cells[:, :2], cells[:, 2], np.array([min(gap, default=0.0) for gap in gaps]))
