"""The result of GMTI: the moving targets as a table, as a CSV file and as marks on the image."""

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
    """One moving target, at the moment when the centre of the beam crossed it.

    Attributes
    ----------
    time_s : float
        That moment, on the recording's clock.
    x_m, y_m : float
        The target's true position, east and north.
    speed_m_s, heading_deg : float
        Its speed over the ground, and its heading clockwise from north.
    radial_m_s : float
        Its speed along the line of sight, positive away from the radar.
    along_m_s : float
        Its speed along the track, positive in the direction of flight.
    snr_db : float
        Its refocused peak over the residual clutter and noise.
    shown_along_m, shown_range_m : float
        Where it appears, displaced by its Doppler, in an image focused for stationary ground.
    """

    time_s: float
    x_m: float
    y_m: float
    speed_m_s: float
    heading_deg: float
    radial_m_s: float
    along_m_s: float
    snr_db: float
    shown_along_m: float
    shown_range_m: float


@dataclass(frozen=True, eq=False, repr=False)
class Movers(ShownAsTable):
    """A sequence of `Mover`, the brightest first, with the performance of the system.

    Attributes
    ----------
    movers : tuple of Mover
        The targets.
    cancellation_db : float
        How far DPCA lowered the power of the stationary clutter.
    false_alarms : float
        The probability of a false alarm in each pixel.
    blind_m_s : float
        The blind speed. A target cancels like clutter at each multiple of this radial speed.
    ambiguous_m_s : float
        Radial speeds that differ by this much have the same Doppler.
    image : Image
        The first channel, focused for stationary ground.
    """

    movers: tuple[Mover, ...]
    cancellation_db: float
    false_alarms: float
    blind_m_s: float
    ambiguous_m_s: float
    image: Image

    def __len__(self) -> int:
        return len(self.movers)

    def __getitem__(self, index: int) -> Mover:
        return self.movers[index]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values for JSON.

        Returns
        -------
        dict
            Every attribute but `image`. Each of the "movers" is a dict.
        """
        system = {f.name: getattr(self, f.name) for f in fields(self) if f.type is float}
        return system | {"movers": [asdict(mover) for mover in self.movers]}

    def save(self, path: PathName, *, force: bool = False) -> None:
        """Write the targets as CSV, one to a row.

        Parameters
        ----------
        path : path
            The file to write.
        force : bool
            Replace the file if it exists.
        """
        write_text(path, "".join(",".join(row) + "\n" for row in self._rows("{:.4f}")), force)

    def plot(
        self, path: PathName | None = None, *, ax: "Axes | None" = None, force: bool = False
    ) -> "Axes":
        """Draw the image with each target's apparent position, true position and velocity.

        An arrow's length is the distance that the target travels in one second.

        Parameters
        ----------
        path : path, optional
            A picture file to write. Without it or `ax`, a pyplot figure is made.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on.
        force : bool
            Replace the file if it exists.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from processing.display.canvas import canvas

        _, forward, _, _ = self.image.track_axes()
        with canvas(path, ax, force) as axes:
            self.image.plot(ax=axes, title="Moving targets")
            axes.set_autoscale_on(False)
            for number, mover in enumerate(self.movers, 1):
                heading = math.radians(mover.heading_deg)
                velocity_m_s = mover.speed_m_s * np.array([math.sin(heading), math.cos(heading), 0])
                ends_m = (mover.x_m, mover.y_m, self.image.z_m or 0.0) + np.outer(
                    [0, 1], velocity_m_s
                )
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
        """The targets as a table.

        Returns
        -------
        Table
            A row for each target, under a title that gives the system's performance.
        """
        title = (
            f"{counted(len(self), 'moving target')}, at {self.false_alarms:g} false "
            f"alarms a pixel. Clutter cancels by {self.cancellation_db:.1f} dB. Radial speeds are "
            f"blind every {self.blind_m_s:.3g} m/s, and ambiguous in Doppler every "
            f"{self.ambiguous_m_s:.3g} m/s."
        )
        return Table(title, self._rows("{:.2f}"), header=True)
