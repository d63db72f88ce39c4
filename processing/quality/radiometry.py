"""Brightness as a measurement: a region's statistics, and a point's RCS."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from processing.checks import checked_array, checked_span
from processing.image import Image
from processing.kernels.threads import spans
from processing.recording import Recording
from processing.tables import as_html, as_text
from scenes.errors import SarsimError

RCS_WIDTHS = 20  # to each side: an unweighted response has 0.05 dB of its energy beyond


@dataclass(frozen=True, repr=False)
class Region:
    """Statistics of |pixel|², without the masked pixels."""

    calibration: str
    pixels: int
    masked: int
    mean_db: float
    contrast: float  # deviation over mean: 1 for single-look speckle
    equivalent_looks: float

    def to_dict(self) -> dict[str, Any]:
        return {k: None if v == math.inf else v for k, v in asdict(self).items()}

    def _rows(self) -> list[tuple[str, str]]:
        return [
            ("pixels", f"{self.pixels}, and {self.masked} masked"),
            (f"mean {self.calibration.replace('none', 'power')}", f"{self.mean_db:.2f} dB"),
            ("contrast", f"{self.contrast:.3f}"),
            ("equivalent looks", f"{self.equivalent_looks:.2f}"),
        ]

    def __repr__(self) -> str:
        return as_text("Region", self._rows())

    def _repr_html_(self) -> str:
        return as_html("Region", self._rows())


def measure_region(
    image: Image | Recording, region: Sequence[Sequence[float]], channel: int
) -> Region:
    if not isinstance(image, Image):
        raise SarsimError("a region is measured in a focused image, and this is a raw recording")
    limits = checked_array("region", region, (2, 2))[:: -1 if image.on_ground else 1]
    cuts = []
    for (name, axis), span in zip(image.axes.items(), limits, strict=True):
        low, high = checked_span(name, span)
        cuts.append(
            slice(int(np.searchsorted(axis, low)), int(np.searchsorted(axis, high, "right")))
        )
        if cuts[-1].start == cuts[-1].stop:
            raise SarsimError(
                f"the region holds no pixel: {name} runs from {axis[0]:.6g} to {axis[-1]:.6g}"
            )
    rows, columns = cuts
    moments = np.zeros(3)
    for part in spans(rows.stop, 2**22 // (columns.stop - columns.start), rows.start):
        power = np.abs(image.read(part, columns, channel)).astype(float) ** 2
        moments += np.count_nonzero(power), power.sum(), (power**2).sum()
    count, total, squares = moments.tolist()
    if not count:
        raise SarsimError("the whole region is masked")
    variance = max(squares * count / total**2 - 1, 0.0)
    masked = (rows.stop - rows.start) * (columns.stop - columns.start) - int(count)
    looks = 1 / variance if variance else math.inf
    return Region(
        image.calibration,
        int(count),
        masked,
        10 * math.log10(total / count),
        math.sqrt(variance),
        looks,
    )


def integrated_rcs_dbsm(
    image: Image,
    chip: np.ndarray,
    corner: tuple[int, int],
    peak: tuple[float, float],
    widths: Sequence[float],
    background: float,
) -> float:
    """The integral method: the energy about the peak, less the background's, times a pixel's area.

    The cross of sidelobes is summed, and not the whole square, which would add only clutter.
    """
    down, across = (
        np.abs(np.arange(n) - p) / w for n, p, w in zip(chip.shape, peak, widths, strict=True)
    )
    within = np.maximum.outer(down, across) <= RCS_WIDTHS
    within &= np.multiply.outer(np.maximum(down, 1), np.maximum(across, 1)) <= 3 * RCS_WIDTHS
    energy = (np.abs(chip[within]).astype(float) ** 2 - background).sum() * math.prod(
        image.spacing_m
    )
    point_m = image.ground_points_m(
        *(np.array([c + round(p)]) for c, p in zip(corner, peak, strict=True))
    )
    own = image.calibration, "sigma0" if image.on_ground else "beta0"  # each grid's own area
    if own[0] != own[1]:
        energy *= (image.sigma0_over_own(point_m) / image.sigma0_over_own(point_m, own[1])).item()
    return 10 * math.log10(energy) if energy > 0 else math.nan
