"""The statistics of a region of an image, and the mask of the illuminated ground."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from processing.core.checks import checked_array, checked_span
from processing.core.errors import SarsimError
from processing.core.kernels.threads import spans
from processing.core.tables import ShownAsTable, Table
from processing.data.image import Image
from processing.data.recording import Recording


@dataclass(frozen=True, repr=False)
class Region(ShownAsTable):
    """The statistics of the power, |pixel|², in a region. Masked pixels are left out.

    Attributes
    ----------
    calibration : str
        What the power stands for: "beta0", "sigma0", "gamma0" or "none".
    pixels, masked : int
        The numbers of pixels that were used and that were left out.
    mean_db : float
        The mean power.
    contrast : float
        The standard deviation over the mean. It is 1 for single-look speckle.
    equivalent_looks : float
        The equivalent number of looks (ENL), which is 1 / contrast².
    """

    calibration: str
    pixels: int
    masked: int
    mean_db: float
    contrast: float
    equivalent_looks: float

    def to_dict(self) -> dict[str, Any]:
        """The statistics as plain values for JSON.

        Returns
        -------
        dict
            Every attribute, with None in place of infinity.
        """
        return {k: None if v == math.inf else v for k, v in asdict(self).items()}

    def info(self) -> Table:
        """The statistics as a table.

        Returns
        -------
        Table
            A row for each statistic.
        """
        rows = [
            ("pixels", f"{self.pixels}, and {self.masked} masked"),
            (f"mean {self.calibration.replace('none', 'power')}", f"{self.mean_db:.2f} dB"),
            ("contrast", f"{self.contrast:.3f}"),
            ("equivalent looks", f"{self.equivalent_looks:.2f}"),
        ]
        return Table("Region", rows)


def measure_region(
    image: Image | Recording, region: Sequence[Sequence[float]], channel: int
) -> Region:
    """The statistics within limits in metres: (x, y), or (along track, slant range)."""
    if not isinstance(image, Image):
        raise SarsimError("a region is measured in a focused image, and this is a raw recording")
    limits = checked_array("`region`", region, (2, 2))[:: -1 if image.on_ground else 1]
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
    mean_db = 10 * math.log10(total / count)
    return Region(image.calibration, int(count), masked, mean_db, math.sqrt(variance), looks)


def illuminated_ground(mean_power: np.ndarray) -> np.ndarray:
    """Where a locally averaged power is no more than 10 dB below that of typical ground.

    The typical level is the median weighted by amplitude, so that wide dark areas do not lower it.
    """
    sample = mean_power.ravel()[:: 1 + mean_power.size // 2**18 * 2].clip(0)
    level = np.quantile(sample, 0.5, method="inverted_cdf", weights=np.sqrt(sample) + 1e-300)
    return mean_power > 0.1 * level
