"""Cross-track interferometry (InSAR): height from two antennas or two passes (thesis §5.1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import (
    binary_dilation,
    distance_transform_edt,
    label,
    map_coordinates,
    maximum_filter,
)

from processing.core.checks import checked_array, checked_number
from processing.core.errors import SarsimError
from processing.core.notes import Note, rendered
from processing.core.output import check_output
from processing.core.textfiles import PathName
from processing.data.grid import Grid
from processing.data.image import Image
from processing.data.layers import Layers
from processing.data.sweeps.single_channel import one_channel
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.baseline import Baseline, value_at
from processing.products.coherent.coherence import Boxcar, coherence_of
from processing.products.coherent.fringes import fringe_trend, goldstein_filter
from processing.products.coherent.geocoding import check_map_size, geocoded, grid_over
from processing.products.coherent.pairs import Focusing, Source, acquisition_pair, opened
from processing.products.coherent.registration import Registration
from processing.products.measurement.regions import illuminated_ground

# These are working values and margins; theory does not fix them.
# The side of the patches that the first flattening works in, in coherence windows. The fringes of
# the relief must be nearly straight within a patch.
_TREND_BOXES = 6
_FILTER_PATCH, _FILTER_STRENGTH = (16, 16), 0.7  # the Goldstein filter's patch in posts, and its α
# Ground counts as layover if its loss of coherence, 1 − |γ|, exceeds both this multiple of the
# scene's median loss and this least loss.
_LAYOVER_LOSS, _LEAST_LAYOVER_LOSS = 5.0, 0.04
_SIDELOBES = 0.03  # a post with less of a neighbour's power (−15 dB) may hold only its sidelobes
_MAX_AREA_RATIO = 4.0  # the ground area of a pixel, over the area that it has on level ground


def insar(
    first: Source,
    second: Source | None = None,
    *,
    tie_m: tuple[float, float, float],
    looks: float = 24,
    least_coherence: float = 0.5,
    grid: Grid | str | None = None,
    window: str | None = None,
    output: PathName | None = None,
    force: bool = False,
) -> Layers:
    """Map the height of the ground by cross-track interferometry (InSAR; thesis §5.1).

    The images are co-registered, and their interferogram is multilooked, filtered, unwrapped, tied
    to one known point, converted to height and geocoded. It needs the extra `insar`.

    Parameters
    ----------
    first : Image, Recording or path
        A recording or a single-look complex (SLC) image. Given alone, it needs two channels whose
        antennas are apart across the track.
    second : Image, Recording or path, optional
        A second pass, for repeat-pass interferometry.
    tie_m : (float, float, float)
        The east, north and height, in metres, of one known point on coherent ground. It resolves
        the 2π ambiguity of the unwrapped phase.
    looks : float
        The independent looks that are averaged for each height, from 2 to 1000.
    least_coherence : float
        Ground with a lower coherence is masked.
    grid : Grid or str, optional
        The map's pixels, in metres. The default covers all the ground that has a height.
    window : str, optional
        The window that recordings are focused with. The default is "taylor".
    output : path, optional
        An HDF5 file to write the result to.
    force : bool
        Replace `output` if it exists.

    Returns
    -------
    Layers
        Maps of shape (y, x): `height_m`; `height_error_m`, the Cramér-Rao bound on its rms error;
        `coherence`; `phase_rad`, the wrapped interferogram; and `mask`, which is 1 where the
        others are NaN.

    Examples
    --------
    Two receivers 0.35 m apart fly past a level field.

    >>> import numpy as np
    >>> import sarsim
    >>> radar = sarsim.Radar(
    ...     center_frequency_hz=9.6e9, bandwidth_hz=300e6, sweep_duration_s=1e-3,
    ...     transmit_power_w=0.1, receiver={"sample_rate_hz": 4e5, "iq": True},
    ...     antenna={"azimuth_beamwidth_deg": 6, "elevation_beamwidth_deg": 60},
    ...     receive_offsets_m=[(0, 0, 0), (0, -0.25, -0.25)])
    >>> flight = sarsim.Flight(start_m=(-15, 0, 60), speed_m_s=30, duration_s=1)
    >>> field = {"x_m": (-6, 6), "y_m": (72, 88), "sigma0_db": -15, "spacing_m": 0.15}
    >>> scene = sarsim.Scene(radar=radar, flight=flight, patches=[field])
    >>> layers = sarsim.insar(sarsim.simulate(scene), tie_m=(0, 80, 0))
    >>> bool(np.nanmedian(np.abs(layers["height_m"])) < 0.1)
    True
    """
    if output is not None:
        check_output(output, force)
    tie = checked_array("`tie_m`", tie_m, (3,))
    checked_number("`looks`", looks, 2, 1000)
    checked_number("`least_coherence`", least_coherence, 0, 1)
    grid, unwrap = Grid.parse(grid) if isinstance(grid, str) else grid, _unwrapper()
    if grid:
        check_map_size(grid)

    reference, secondary = _slc_pair(first, second, window)
    box = Boxcar.with_looks(reference, looks)
    posts = _Posts(box, reference.pixels.shape)
    baseline = Baseline(reference, secondary, reference.points_m[posts.index])
    if (located := baseline.locate(tie)) is None:
        raise SarsimError(f"the tie point {tie.tolist()} is not in the image")
    tie_post, tie_rad = located

    def topographic_phase(registered: np.ndarray, trend: np.ndarray) -> _Phase:
        """Flatten by `trend`, multilook, restore the trend, filter, unwrap and tie."""
        flat = coherence_of(reference.pixels, registered * trend, box)[posts.index]
        phase = _Phase.unwrapped(flat * trend[posts.index], least_coherence, tie_post, unwrap)
        return phase.tied(tie_rad, tie_post, box.looks)

    # The first round knows nothing of the relief, so it flattens by the local fringe frequency.
    registration = Registration(reference, secondary)
    registered = registration.second_pixels()
    trend = fringe_trend(reference.pixels, registered, tuple(_TREND_BOXES * n for n in box.shape))
    phase = topographic_phase(registered, trend)

    # The second round co-registers and flattens by the relief that the first one found.
    relief_rad = posts.at_every_pixel(phase.smooth_rad)
    registered = registration.second_pixels(-relief_rad / baseline.wavenumber)
    trend = np.exp(1j * (relief_rad - phase.offset_rad)).astype(np.complex64)
    phase = topographic_phase(registered, trend)

    mixed = _layover_or_sidelobes(reference.pixels, phase, box, posts)
    maps, grid = _height_maps(baseline, phase, mixed, box, grid)

    ambiguity_m = 2 * np.pi / abs(value_at(baseline.rad_per_m(baseline.level_rad), tie_post))
    result = Layers(
        title="interferometric height",
        arrays=maps,
        axes=grid.axes,
        origin=reference.image.origin,
        notes=rendered([box.note, *_quality_notes(maps, ambiguity_m)]),
    )
    if output is not None:
        result.save(output, force=force)
    return result


def _quality_notes(maps: dict[str, np.ndarray], ambiguity_m: float) -> list[Note]:
    ambiguity = f"one fringe is {ambiguity_m:.3g} m of height at the tie point"
    accuracy = (
        f"mean coherence {np.nanmean(maps['coherence']):.3f}, and least error "
        f"{np.sqrt(np.nanmean(maps['height_error_m'] ** 2)):.2g} m rms"
    )
    return [
        Note("height of ambiguity", ambiguity, "finding", labelled=False),
        Note("accuracy", accuracy, "finding", labelled=False),
    ]


def _slc_pair(
    first: Source, second: Source | None, window: str | None
) -> tuple[Acquisition, Acquisition]:
    """The reference and the secondary image, each with the track that it was taken from."""
    pair = acquisition_pair(*_passes(first, second), Focusing(window=window or Focusing.window))
    for each in pair:
        if each.image.position_m is None or not each.has_geometry:
            raise SarsimError(
                f"{each.name} does not hold its track and look side, which heights need"
            )
    return pair


def _passes(first: Source, second: Source | None) -> tuple[Source, Source | None]:
    """The two sources to compare. A two-channel recording is split into one for each channel.

    Each channel is then focused from its own track, which keeps its whole band.
    """
    if second is not None:
        return first, second
    raw = opened(first)
    if isinstance(raw, Image) or raw.channels < 2:
        return first, None
    return one_channel(raw, 0), one_channel(raw, 1)


def _unwrapper() -> Any:
    try:
        from skimage.restoration import unwrap_phase
    except ImportError:
        raise SarsimError(
            'interferometry needs the extra `insar`: pip install ".[insar]"'
        ) from None
    return unwrap_phase


class _Posts:
    """The pixels at which heights are estimated. They are half a coherence window apart."""

    def __init__(self, box: Boxcar, shape: tuple[int, ...]) -> None:
        self._shape, self._strides = shape, [(side + 1) // 2 for side in box.shape]
        self.index = tuple(slice(None, None, stride) for stride in self._strides)

    def at_every_pixel(self, values: np.ndarray) -> np.ndarray:
        """Values at the posts, interpolated to the whole image."""
        places = np.indices(self._shape, np.float32) / np.reshape(self._strides, (2, 1, 1))
        return map_coordinates(values, places, order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class _Phase:
    """The multilooked interferogram and its unwrapped phase, at the posts."""

    coherence: np.ndarray  # complex
    smooth_rad: np.ndarray  # filtered and unwrapped
    valid: np.ndarray  # coherent, and connected to the tie point by coherent ground
    offset_rad: float = 0.0  # what was added to the unwrapped phase to fit the tie point

    @classmethod
    def unwrapped(
        cls, coherence: np.ndarray, least: float, place: np.ndarray, unwrap: Any
    ) -> "_Phase":
        """Filter the interferogram, and unwrap the coherent region about the tie point's post.

        Posts outside that region take the phase of the nearest post inside it.
        """
        tie = tuple(np.clip(np.rint(place).astype(int), 0, np.array(coherence.shape) - 1))
        coherent = np.abs(coherence) >= max(least, 1e-6)
        regions, _ = label(coherent)
        if not regions[tie]:
            raise SarsimError(
                f"the coherence at the tie point is {abs(coherence[tie]):.2f}, under {least:g}: "
                "choose a point on bright ground, or lower `least_coherence`"
            )
        valid = regions == regions[tie]
        smooth = goldstein_filter(coherence * np.abs(coherence), _FILTER_PATCH, _FILTER_STRENGTH)
        unwrapped = unwrap(np.ma.array(np.angle(smooth), mask=~valid), rng=0).filled(0)
        nearest = distance_transform_edt(~valid, return_distances=False, return_indices=True)
        return cls(coherence, unwrapped[tuple(nearest)], valid)

    @property
    def rad(self) -> np.ndarray:
        """The unwrapped phase without the filter's smoothing."""
        smooth = np.exp(-1j * (self.smooth_rad - self.offset_rad))
        return self.smooth_rad + np.angle(self.coherence * smooth)

    def deviation_rad(self, looks: float) -> np.ndarray:
        """The Cramér-Rao bound on the standard deviation of the phase."""
        squared = np.clip(np.abs(self.coherence) ** 2, 1e-6, 1)
        return np.sqrt((1 - squared) / (2 * looks * squared))

    def tied(self, wanted_rad: float, place: np.ndarray, looks: float) -> "_Phase":
        """The same phase, offset so that it is `wanted_rad` at the tie point.

        An offset within three standard deviations of a whole number of cycles is rounded to it.
        That keeps the noise at the tie point from shifting the whole map.
        """
        offset_rad = wanted_rad - value_at(self.rad, place)
        cycles_rad = 2 * np.pi * round(offset_rad / (2 * np.pi))
        if abs(offset_rad - cycles_rad) < 3 * value_at(self.deviation_rad(looks), place):
            offset_rad = cycles_rad
        return _Phase(self.coherence, self.smooth_rad + offset_rad, self.valid, offset_rad)


def _layover_or_sidelobes(
    pixels: np.ndarray, phase: _Phase, box: Boxcar, posts: _Posts
) -> np.ndarray:
    """The posts whose phase is not their own ground's, because of layover or of sidelobes.

    Layover is told from shadow in that it is far less coherent than the scene, but no darker.
    """
    power, loss = box.mean(np.abs(pixels) ** 2)[posts.index], 1 - np.abs(phase.coherence)
    illuminated = illuminated_ground(power * phase.valid)
    loss_limit = np.maximum(_LAYOVER_LOSS * np.median(loss[illuminated]), _LEAST_LAYOVER_LOSS)
    layover = (loss > loss_limit) & (power > 0.7 * np.median(power[illuminated]))
    brightest = np.minimum(maximum_filter(power, 5), np.quantile(power[illuminated], 0.9))
    return layover | (power < _SIDELOBES * brightest)


def _height_maps(
    baseline: Baseline, phase: _Phase, mixed: np.ndarray, box: Boxcar, grid: Grid | None
) -> tuple[dict[str, np.ndarray], Grid]:
    """Convert phase to height, mask the unreliable posts, and geocode the rest."""
    angle_rad = baseline.angle_rad(phase.rad)
    level_m, smooth_m = map(
        baseline.points_m, (baseline.level_rad, baseline.angle_rad(phase.smooth_rad))
    )
    level, terrain = (np.array(np.gradient(m[..., :2], axis=(0, 1))) for m in (level_m, smooth_m))
    areas = [a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0] for a, b in (level, terrain)]
    area_ratio = areas[1] / np.where(areas[0], areas[0], np.inf)
    # A pixel whose ground area is negative or very large is in layover. Its neighbours are masked
    # too, because their coherence windows overlap it.
    spoiled = ~phase.valid | mixed | (area_ratio <= 0) | (area_ratio > _MAX_AREA_RATIO)
    valid = ~binary_dilation(spoiled)
    if valid.sum() < 4:
        raise SarsimError("too little ground about the tie point is coherent to map")
    points_m = baseline.points_m(angle_rad)[valid]
    steps_m = np.linalg.norm(level, axis=-1).max(axis=0)[valid]
    grid = grid or grid_over(points_m, float(np.median(steps_m)))
    values = {
        "height_m": points_m[:, 2],
        "height_error_m": (
            phase.deviation_rad(box.looks) / np.abs(baseline.rad_per_m(angle_rad) + 1e-12)
        )[valid],
        "coherence": np.abs(phase.coherence[valid]),
        "phase_rad": phase.rad[valid],
    }
    maps = geocoded(points_m, steps_m, values, grid)
    if np.isnan(maps["height_m"]).all():
        raise SarsimError("the grid does not overlap the ground that has a height")
    maps["phase_rad"] = (maps["phase_rad"] + np.pi) % (2 * np.pi) - np.pi
    maps = {name: layer.astype(np.float32) for name, layer in maps.items()}
    return maps | {"mask": np.isnan(maps["height_m"]).view(np.uint8)}, grid
