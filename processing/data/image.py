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
    """A focused SAR image: complex pixels with their axes, and how they were made.

    It is a single-look complex (SLC) image unless `detected` is true. A slant image is indexed as
    `pixels[along_track, slant_range]`, and a ground image as `pixels[y, x]`. The pixel at a point
    target's position has that target's own phase. Only `pixels` and `axes` are required.

    Parameters
    ----------
    pixels : array of complex64, shape (row, column) or (channel, row, column)
        The image. In one opened from a file, pixels are read from disk when they are indexed.
    axes : mapping of str to ndarray
        The evenly spaced coordinates of the rows and then of the columns, in metres: either
        `along_track_m` and `slant_range_m`, or `y_m` and `x_m`.
    algorithm : str, optional
        The image formation algorithm, such as "rda" or "backprojection".
    range_window, azimuth_window : str, optional
        The weighting on each axis, such as "taylor".
    looks : int, default 1
        The number of looks whose power is averaged in each pixel.
    detected : bool, default False
        Whether the pixels hold only a magnitude, the square root of a power, and no phase.
    calibration : {'none', 'beta0', 'sigma0', 'gamma0'}, default 'none'
        The radiometric quantity that |pixel|² equals.
    noise_equivalent : ndarray, shape (n, 2), optional
        Rows of slant range in metres and noise-equivalent σ⁰ (NESZ) in dB.
    center_frequency_hz : float, optional
        The centre of the band that was focused, in hertz.
    look_side : {'left', 'right'}, optional
        The side of the track that the radar looked to.
    track_point_m : (float, float, float), optional
        The point of the best-fitting straight track at which `along_track_m` is 0, in metres.
    track_direction : (float, float, float), optional
        The unit vector along that straight track.
    z_m : float, optional
        The height of the level ground, in metres. It is None for an image on a DEM.
    height_m : ndarray, shape (y, x), optional
        The height of each pixel of an image on a DEM, in metres.
    position_m : ndarray, shape (line, 3), optional
        The antenna's position at each line, in metres, with any correction by autofocus.
    time_s : ndarray, shape (line,), optional
        The slow time of each line, in seconds.
    attitude_deg : ndarray, shape (line, 3), optional
        The roll, pitch and heading at each line, in degrees.
    transmit_offset_m, receive_offset_m : ndarray, shape (channel, 3), optional
        Each channel's antennas, in metres forward, right and down from `position_m`.
    bandwidth_hz : float, optional
        The band that the samples span about `center_frequency_hz`, in hertz.
    chirp_rate_hz_per_s : float, optional
        The recording's chirp rate, in hertz per second.
    triangle : bool, default False
        Whether the band was swept both up and down.
    first_sample_time_s : float, optional
        The fast time of the first sample, in seconds. An echo that arrives later than this fills
        only part of the band, and so has a coarser resolution.
    look_sines : (float, float), optional
        The sines of the least and the greatest look angle focused, positive ahead of broadside.
    window_over_track : bool, default False
        Whether the azimuth window spans the whole track, and not the look angles of each pixel.
    contrast : (float, float), optional
        The standard deviation of the power over its mean, before and after autofocus.
    origin : Origin, optional
        Where the local frame lies on the Earth.
    notes : str, optional
        What focusing chose and why, one note to a line.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> grid = sarsim.Grid(x_m=(-1, 1, 0.5), y_m=(10, 12, 1))
    >>> image = sarsim.Image(pixels=np.ones(grid.shape, np.complex64), axes=grid.axes)
    >>> image.on_ground, image.spacing_m
    (True, (1.0, 0.5))
    >>> image.y_m
    array([10., 11., 12.])
    """

    pixels: Any
    axes: Mapping[str, np.ndarray]
    algorithm: str | None = None
    range_window: str | None = None
    azimuth_window: str | None = None
    looks: int = 1
    detected: bool = False
    calibration: str = "none"
    noise_equivalent: np.ndarray | None = None
    center_frequency_hz: float | None = None
    look_side: str | None = None
    track_point_m: tuple[float, ...] | None = None
    track_direction: tuple[float, ...] | None = None
    z_m: float | None = None
    height_m: np.ndarray | None = None
    position_m: np.ndarray | None = None
    time_s: np.ndarray | None = None
    attitude_deg: np.ndarray | None = None
    transmit_offset_m: np.ndarray | None = None
    receive_offset_m: np.ndarray | None = None
    bandwidth_hz: float | None = None
    chirp_rate_hz_per_s: float | None = None
    triangle: bool = False
    first_sample_time_s: float | None = None
    look_sines: tuple[float, ...] | None = None
    window_over_track: bool = False
    contrast: tuple[float, ...] | None = None
    origin: Origin | None = None
    notes: str | None = None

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

    along_track_m = property(
        lambda self: self._axis("along_track_m"),
        doc="The along-track position of each row of a slant image.",
    )
    slant_range_m = property(
        lambda self: self._axis("slant_range_m"),
        doc="The slant range of each column of a slant image.",
    )
    x_m = property(lambda self: self._axis("x_m"), doc="The x of each column of a ground image.")
    y_m = property(lambda self: self._axis("y_m"), doc="The y of each row of a ground image.")

    @property
    def on_ground(self) -> bool:
        """Whether the axes are y and x, and not along-track position and slant range."""
        return self._grid.kind == "ground"

    @property
    def channels(self) -> int:
        """The number of channels."""
        return self._grid.dimensions(self.pixels.shape).get("channel", 1)

    @property
    def spacing_m(self) -> tuple[float, ...]:
        """The distance between rows, and the distance between columns."""
        return self._grid.spacing_m

    @property
    def mask(self) -> np.ndarray:
        """True where calibration or projection had no usable signal. Such pixels are zero."""
        return np.asarray(self.pixels) == 0

    def track_axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Give the frame of the straight track that best fits the flight.

        Returns
        -------
        point_m, forward, side, up : ndarray, shape (3,)
            A point on the track, in metres, and unit vectors along the track, towards the look
            side, and upward at right angles to both.
        """
        if self.track_point_m is None or self.track_direction is None:
            raise SarsimError("the image does not say where its track is: track_point_m is missing")
        forward = np.array(self.track_direction)
        up = np.cross(forward, side_vector(forward, "left"))
        side = side_vector(forward, self.look_side or "left")
        return np.array(self.track_point_m), forward, side, up

    def ground_points_m(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Locate pixels on the ground, in the local frame.

        A slant pixel whose range is too short to reach the ground is placed at that range directly
        beneath the track.

        Parameters
        ----------
        rows, columns : ndarray of int, shapes (m,) and (n,)
            The indices of the pixels.

        Returns
        -------
        ndarray, shape (m, n, 3)
            The x, y and z of each pixel, in metres.
        """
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
        """Give the range of closest approach from the straight track to some points.

        Parameters
        ----------
        points_m : ndarray, shape (..., 3)
            Positions in the local frame, in metres.

        Returns
        -------
        ndarray, shape (...)
            The ranges, in metres.
        """
        point, forward, _, _ = self.track_axes()
        return np.linalg.norm(np.cross(points_m - point, forward), axis=-1)

    def sigma0_over_own(self, points_m: np.ndarray, own: str | None = None) -> np.ndarray:
        """Give the factor that converts calibrated power to σ⁰ on level ground.

        Parameters
        ----------
        points_m : ndarray, shape (..., 3)
            Positions on the ground, in metres.
        own : {'beta0', 'sigma0', 'gamma0'}, optional
            The quantity to convert from. By default, the image's `calibration`.

        Returns
        -------
        ndarray, shape (...)
            The sine of the incidence angle for β⁰, its cosine for γ⁰, and otherwise 1.
        """
        point, _, side, up = self.track_axes()
        incidence = np.arctan2(np.abs((points_m - point) @ side), (point - points_m) @ up)
        ratios = {"beta0": np.sin(incidence), "gamma0": np.cos(incidence)}
        return ratios.get(own or self.calibration, np.ones_like(incidence))

    def read(
        self, rows: slice = slice(None), columns: slice = slice(None), channel: int = 0
    ) -> np.ndarray:
        """Load the pixels of one channel, and check that they are finite.

        Parameters
        ----------
        rows, columns : slice, optional
            The part to read. By default, all of it.
        channel : int, default 0
            The channel, counted from 0.

        Returns
        -------
        ndarray, shape (row, column)
            The pixels.
        """
        channel = checked_index("channel", channel, self.channels)
        lead = (channel,) if "channel" in self._grid.dimensions(self.pixels.shape) else ()
        block = self.pixels[(*lead, rows, columns)]
        name = f"{self.pixels.path}: image" if hasattr(self.pixels, "path") else "image"
        check_finite(name, block, "row", rows.start or 0)
        return block

    def save(self, path: PathName, *, force: bool = False) -> None:
        """Write the image to an HDF5 file, which `open_image` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        force : bool, default False
            Replace the file if it exists.
        """
        from processing.data.files.image_file import save_image

        save_image(self, path, force)

    def info(self) -> Table:
        """Return a table of the grid and of how the image was made."""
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
        """Draw the image's power in dB, with axes in metres.

        Parameters
        ----------
        path : str or path-like, optional
            A picture file to write. Its suffix sets the format.
        channel : int, default 0
            The channel, counted from 0.
        limits_db : (float, float), optional
            The levels drawn as black and as white, in dB. They are absolute for a calibrated
            image, and otherwise relative to the peak. By default, they are chosen from the data.
        title : str, optional
            A title in place of the automatic one.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.
        force : bool, default False
            Replace the picture file if it exists.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from processing.display.canvas import canvas
        from processing.display.images import draw_image

        with canvas(path, ax, force) as axes:
            draw_image(axes, self, channel, limits_db, title)
        return axes


def is_mosaic(image: Image) -> bool:
    """Whether an image joins several legs, so that no single straight track describes it."""
    return image.detected and image.position_m is not None and image.track_direction is None
