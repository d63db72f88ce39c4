"""The moving targets that were found: a table, a file, and marks on the image."""

import math
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from processing.core.output import write_text
from processing.core.tables import ShownAsTable, Table, counted
from processing.core.textfiles import PathName
from processing.data.image import Image

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Mover:
    """One target, at the moment when the beam's centre crossed it."""

    time_s: float
    x_m: float
    y_m: float
    speed_m_s: float
    heading_deg: float
    radial_m_s: float  # away from the radar, along the line of sight
    along_m_s: float  # the way that the radar flies
    snr_db: float  # once it is refocused, over what is left of the clutter and the noise
    shown_along_m: float  # where an image of the still ground has it
    shown_range_m: float


@dataclass(frozen=True, eq=False, repr=False)
class Movers(ShownAsTable):
    """A sequence of `Mover`, the brightest first, with the figures of the system."""

    movers: tuple[Mover, ...]
    cancellation_db: float
    false_alarms: float  # for each pixel
    blind_m_s: float  # the channels cancel every whole multiple of this radial speed
    ambiguous_m_s: float  # radial speeds this far apart have the same Doppler
    image: Image  # of the first channel

    def __len__(self) -> int:
        return len(self.movers)

    def __getitem__(self, index: int) -> Mover:
        return self.movers[index]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        figures = {f.name: getattr(self, f.name) for f in fields(self) if f.type is float}
        return figures | {"movers": [asdict(mover) for mover in self.movers]}

    def save(self, path: PathName, *, force: bool = False) -> None:
        """Write the table as CSV. An existing file is replaced only with `force`."""
        write_text(path, "".join(",".join(row) + "\n" for row in self._rows("{:.4f}")), force)

    def plot(
        self, path: PathName | None = None, *, ax: "Axes | None" = None, force: bool = False
    ) -> "Axes":
        """Draw the image, with where each mover shows, where it is, and a second of its travel."""
        from processing.display.canvas import canvas

        _, forward, _, _ = self.image.track_axes()
        with canvas(path, ax, force) as axes:
            self.image.plot(ax=axes, title="Moving targets")
            axes.set_autoscale_on(False)
            for number, mover in enumerate(self.movers, 1):
                heading = math.radians(mover.heading_deg)
                way = mover.speed_m_s * np.array([math.sin(heading), math.cos(heading), 0])
                ends_m = (mover.x_m, mover.y_m, self.image.z_m or 0.0) + np.outer([0, 1], way)
                now, soon = zip(ends_m @ forward, self.image.closest_range_m(ends_m), strict=True)
                shown, first = (mover.shown_along_m, mover.shown_range_m), number == 1
                axes.plot(*zip(shown, now, strict=True), ":", color="gold", linewidth=1)
                axes.plot(*shown, "o", color="gold", mfc="none", ms=12, label="shown" * first)
                axes.plot(*now, "o", color="red", ms=5, label="found" * first)
                axes.annotate(
                    "", soon, now, arrowprops={"arrowstyle": "->", "color": "red", "shrinkA": 0}
                )
                axes.annotate(str(number), now, (6, -12), textcoords="offset points", color="red")
            if self.movers:
                axes.legend(loc="upper right")
        return axes

    def _rows(self, style: str) -> list[list[str]]:
        values = [
            [style.format(value) for value in asdict(mover).values()] for mover in self.movers
        ]
        return [[field.name for field in fields(Mover)], *values]

    def info(self) -> Table:
        title = (
            f"{counted(len(self), 'moving target')}, at {self.false_alarms:g} false "
            f"alarms a pixel. Clutter cancels by {self.cancellation_db:.1f} dB. Radial speeds are "
            f"blind every {self.blind_m_s:.3g} m/s, and ambiguous in Doppler every "
            f"{self.ambiguous_m_s:.3g} m/s."
        )
        return Table(title, self._rows("{:.2f}"), header=True)
