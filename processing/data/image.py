"""A focused image, on a slant or a ground grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from processing.core.checks import check_finite, checked_index, checked_number
from processing.core.errors import SarsimError
from processing.core.frames import Origin, side_vector
from processing.core.tables import ShownAsTable, Table
from processing.core.textfiles import PathName
from processing.data.grid import GridAxes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


SWITCHES = "detected", "triangle", "window_over_track"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Image(ShownAsTable):
    """Complex pixels with their axes: `pixels[along, range]`, or `pixels[y, x]` on the ground.

    A target shows its own phase at its own position.
    """

    pixels: Any  # complex64, with a leading channel axis where there are several; read when indexed
    axes: Mapping[str, np.ndarray]  # the rows' coordinates, then the columns', by name
    algorithm: str | None = None
    range_window: str | None = None
    azimuth_window: str | None = None
    looks: int = 1
    detected: bool = False  # the pixels hold the root of a power, and no phase
    calibration: str = "none"  # or beta0, sigma0 or gamma0, which |pixel|² then is
    noise_equivalent: np.ndarray | None = None  # (n, 2): slant range, and σ⁰ of the noise in dB
    center_frequency_hz: float | None = None
    look_side: str | None = None
    track_point_m: tuple[float, ...] | None = None  # of the straight line that best fits the track
    track_direction: tuple[float, ...] | None = None  # unit; along_track_m is 0 at the point
    z_m: float | None = None  # the height of the level ground; None on a DEM
    height_m: np.ndarray | None = None  # (y, x): of each pixel, where it was focused on a DEM
    # The track, as autofocus left it: (line, 3), with the lines' times and attitudes if recorded.
    position_m: np.ndarray | None = None
    time_s: np.ndarray | None = None
    attitude_deg: np.ndarray | None = None
    transmit_offset_m: np.ndarray | None = None  # (channel, 3), as in the recording
    receive_offset_m: np.ndarray | None = None
    bandwidth_hz: float | None = None  # that the samples span, about center_frequency_hz
    chirp_rate_hz_per_s: float | None = None
    triangle: bool = False  # the band was swept both ways
    first_sample_time_s: float | None = None  # an echo later than this fills less of the band
    look_sines: tuple[float, ...] | None = None  # least and greatest, ahead of broadside
    window_over_track: bool = False  # the azimuth window lies over the track, not over those angles
    contrast: tuple[float, ...] | None = None  # std/mean of power, before and after autofocus
    origin: Origin | None = None
    notes: str | None = None  # what focusing chose, and why

    def __post_init__(self) -> None:
        shape = self.pixels.shape
        if len(shape) not in (2, 3) or 0 in shape or self.pixels.dtype.kind not in "fc":
            raise SarsimError(
                f"image must be complex with 2 or 3 axes, not {self.pixels.dtype} {shape}"
            )
        axes = GridAxes.checked(self.axes, shape)
        if self.height_m is not None and self.height_m.shape != shape[-2:]:
            raise SarsimError(f"height_m has the shape {self.height_m.shape}, not {shape[-2:]}")
        object.__setattr__(self, "axes", axes)
        for name in SWITCHES:
            object.__setattr__(self, name, bool(getattr(self, name)))
        object.__setattr__(self, "looks", int(checked_number("looks", self.looks, 1)))

    @property
    def _grid(self) -> GridAxes:
        return cast(GridAxes, self.axes)

    def _axis(self, name: str) -> np.ndarray:
        if name not in self.axes:
            raise AttributeError(f"this image has no {name}: its axes are {', '.join(self.axes)}")
        return self.axes[name]

    along_track_m = property(lambda self: self._axis("along_track_m"))
    slant_range_m = property(lambda self: self._axis("slant_range_m"))
    x_m = property(lambda self: self._axis("x_m"))
    y_m = property(lambda self: self._axis("y_m"))

    @property
    def on_ground(self) -> bool:
        return self._grid.kind == "ground"

    @property
    def channels(self) -> int:
        return self._grid.dimensions(self.pixels.shape).get("channel", 1)

    @property
    def spacing_m(self) -> tuple[float, ...]:
        """From row to row, and from column to column."""
        return self._grid.spacing_m

    @property
    def mask(self) -> np.ndarray:
        """True where calibration or projection found nothing to recover. Such pixels are zero."""
        return np.asarray(self.pixels) == 0

    def track_axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """A point on the track, and unit vectors along it, to the look side, and up from both."""
        if self.track_point_m is None or self.track_direction is None:
            raise SarsimError("the image does not say where its track is: track_point_m is missing")
        forward = np.array(self.track_direction)
        up = np.cross(forward, side_vector(forward, "left"))
        side = side_vector(forward, self.look_side or "left")
        return np.array(self.track_point_m), forward, side, up

    def ground_points_m(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(row, column, 3): where pixels lie on level ground, or toward it if short of it."""
        down, across = (
            axis[index] for axis, index in zip(self.axes.values(), (rows, columns), strict=True)
        )
        if self.on_ground:
            z_m = self.z_m or 0.0 if self.height_m is None else self.height_m[np.ix_(rows, columns)]
            return np.stack(np.broadcast_arrays(across, down[:, None], z_m), axis=-1)
        point, forward, side, up = self.track_axes()
        antenna_m = point + down[:, None, None] * forward
        rise_m = np.clip(
            ((self.z_m or 0.0) - antenna_m[..., 2]) / max(up[2], 1e-9), -across, across
        )
        return antenna_m + rise_m[..., None] * up + np.sqrt(across**2 - rise_m**2)[..., None] * side

    def closest_range_m(self, points_m: np.ndarray) -> np.ndarray:
        point, forward, _, _ = self.track_axes()
        return np.linalg.norm(np.cross(points_m - point, forward), axis=-1)

    def sigma0_over_own(self, points_m: np.ndarray, own: str | None = None) -> np.ndarray:
        """σ⁰ over the image's own quantity, or over another, at points on level ground."""
        point, _, side, up = self.track_axes()
        incidence = np.arctan2(np.abs((points_m - point) @ side), (point - points_m) @ up)
        ratios = {"beta0": np.sin(incidence), "gamma0": np.cos(incidence)}
        return ratios.get(own or self.calibration, np.ones_like(incidence))

    def read(
        self, rows: slice = slice(None), columns: slice = slice(None), channel: int = 0
    ) -> np.ndarray:
        """Pixels of one channel as an array."""
        channel = checked_index("channel", channel, self.channels)
        lead = (channel,) if "channel" in self._grid.dimensions(self.pixels.shape) else ()
        block = self.pixels[(*lead, rows, columns)]
        name = f"{self.pixels.path}: image" if hasattr(self.pixels, "path") else "image"
        check_finite(name, block, "row", rows.start or 0)
        return block

    def save(self, path: PathName, *, force: bool = False) -> None:
        """Write an image file. An existing one is replaced only with `force`."""
        from processing.data.files.image_file import save_image

        save_image(self, path, force)

    def info(self) -> Table:
        """The grid and how the image was made, as a table."""
        from processing.display.summary import describe_image

        return describe_image(self)

    def plot(
        self,
        path: PathName | None = None,
        *,
        channel: int = 0,
        limits_db: tuple[float, float] | None = None,
        title: str | None = None,
        ax: "Axes | None" = None,
        force: bool = False,
    ) -> "Axes":
        """Draw the power in dB from the brightest pixel; to a file with `path`."""
        from processing.display.canvas import canvas
        from processing.display.images import draw_image

        with canvas(path, ax, force) as axes:
            draw_image(axes, self, channel, limits_db, title)
        return axes
