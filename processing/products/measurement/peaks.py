"""The point targets that were measured, as values and as a table."""

import math
from dataclasses import asdict
from typing import Any

from processing.core.tables import ShownAsTable, Table
from processing.focus.radiometry.point_target import Peak


class Measurement(ShownAsTable, tuple[Peak, ...]):
    """Targets, the brightest first."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for a figure that could not be measured."""

        def plain(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            kept = ((key, value) for key, value in pairs if value is not None)
            return {k: v if isinstance(v, dict) or math.isfinite(v) else None for k, v in kept}

        return {"targets": [asdict(peak, dict_factory=plain) for peak in self]}

    def info(self) -> Table:
        rows = [
            ["target", "power dB", "SNR dB", "axis", "position m", "width m", "PSLR dB", "ISLR dB"]
        ]
        for number, peak in enumerate(self, start=1):
            lead = [str(number), f"{peak.power_db:.2f}", f"{peak.snr_db:.1f}"]
            for name, cut in peak.cuts.items():
                figures = (
                    f"{cut.position_m:z.4f} {cut.width_m:.4g} {cut.pslr_db:.2f} {cut.islr_db:.2f}"
                )
                rows.append([*lead, name.replace("_", " "), *figures.replace("nan", "-").split()])
                lead = [""] * 3
        if self[0].rcs_dbsm is not None:
            values = [cell for peak in self for cell in (f"{peak.rcs_dbsm:.2f}", "")]
            rows = [
                [*row[:3], cell, *row[3:]]
                for row, cell in zip(rows, ["RCS dBsm", *values], strict=True)
            ]
        return Table("Point targets", rows, header=True)
