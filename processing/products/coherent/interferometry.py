"""Height from the phase between two antennas, or two passes (thesis §5.1)."""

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
from processing.core.output import check_output
from processing.core.textfiles import PathName
from processing.data.grid import Grid
from processing.data.image import Image
from processing.data.layers import Layers
from processing.data.sweeps.single_channel import one_channel
from processing.products.coherent.baseline import Baseline, value_at
from processing.products.coherent.coherence import Boxcar, coherence_of
from processing.products.coherent.fringes import filtered_fringes, fringe_trend
from processing.products.coherent.geocoding import check_map_size, geocoded, grid_over
from processing.products.coherent.pairs import Focusing, Source, acquisition_pair, opened
from processing.products.coherent.registration import Registration
from processing.products.measurement.regions import lit_ground

_TREND_BOXES = 6
_FILTER_PATCH, _FILTER_STRENGTH = (16, 16), 0.7
_LAYOVER_LOSS, _LEAST_LAYOVER_LOSS = 5.0, 0.04  # of coherence: times the usual, and in all
_SIDELOBES = 0.03
_MOST_STRETCH = 4.0  # of the ground that a pixel covers, over level ground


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
    """A map of `height_m`, with `height_error_m`, `coherence`, `phase_rad` and `mask`.

    first, second: two passes, as recordings or complex images; or one with two channels.
    tie_m: the east, north and height of one known point in view.
    looks: the independent looks that each height is to hold.
    least_coherence: ground with less is masked.
    grid: the map's pixels; by default, all that has a height.
    window: that recordings are focused with.
    output: a file to write. An existing one is replaced only with `force`.
    """
    if output is not None:
        check_output(output, force)
    tie = checked_array("tie_m", tie_m, (3,))
    checked_number("looks", looks, 2, 1000)
    checked_number("least_coherence", least_coherence, 0, 1)
    grid, unwrap = Grid.parse(grid) if isinstance(grid, str) else grid, _unwrapper()
    if grid:
        check_map_size(grid)
    ours, theirs = acquisition_pair(
        *_passes(first, second), Focusing(window=window or Focusing.window)
    )
    for acquisition in ours, theirs:
        if acquisition.image.position_m is None or not acquisition.placed:
            raise SarsimError(
                f"{acquisition.name} does not hold its track and look side, which heights need"
            )
    box = Boxcar.holding(ours, looks)
    posts = _Posts(box, ours.pixels.shape)
    baseline = Baseline(ours, theirs, ours.points_m[posts.index])
    if (located := baseline.locate(tie)) is None:
        raise SarsimError(f"the tie point {tie.tolist()} is not in the image")
    place, tie_rad = located

    # The first round gives the relief. That registers the images and flattens them for the second.
    registration = Registration(ours, theirs)
    pixels = registration.second_pixels()
    trend = fringe_trend(ours.pixels, pixels, tuple(_TREND_BOXES * n for n in box.shape))
    for last in False, True:
        coherence = coherence_of(ours.pixels, pixels * trend, box)[posts.index] * trend[posts.index]
        phase = _Phase.of(coherence, least_coherence, place, unwrap).tied(tie_rad, place, box.looks)
        if not last:
            smooth_rad = posts.everywhere(phase.smooth_rad)
            pixels = registration.second_pixels(-smooth_rad / baseline.wavenumber)
            trend = np.exp(1j * (smooth_rad - phase.offset_rad)).astype(np.complex64)

    maps, grid = _mapped(baseline, phase, _mixed(ours.pixels, phase, box, posts), box, grid)
    ambiguity_m = 2 * np.pi / abs(value_at(baseline.rad_per_m(baseline.level_rad), place))
    notes = [
        box.note,
        f"one fringe is {ambiguity_m:.3g} m of height at the tie point",
        f"mean coherence {np.nanmean(maps['coherence']):.3f}, and least error "
        f"{np.sqrt(np.nanmean(maps['height_error_m'] ** 2)):.2g} m rms",
    ]
    result = Layers(
        title="interferometric height",
        arrays=maps,
        axes=grid.axes,
        origin=ours.image.origin,
        notes="\n".join(notes),
    )
    if output is not None:
        result.save(output, force=force)
    return result


def _passes(first: Source, second: Source | None) -> tuple[Source, Source | None]:
    """A recording's channels are focused each from its own line, which keeps all their band."""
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
    """The pixels at which heights are taken: half a window apart."""

    def __init__(self, box: Boxcar, shape: tuple[int, ...]) -> None:
        self._shape, self._strides = shape, [(side + 1) // 2 for side in box.shape]
        self.index = tuple(slice(None, None, stride) for stride in self._strides)

    def everywhere(self, values: np.ndarray) -> np.ndarray:
        places = np.indices(self._shape, np.float32) / np.reshape(self._strides, (2, 1, 1))
        return map_coordinates(values, places, order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class _Phase:
    coherence: np.ndarray  # complex
    smooth_rad: np.ndarray  # filtered and unwrapped
    sound: np.ndarray  # coherent, and joined to the tie point
    offset_rad: float = 0.0

    @classmethod
    def of(cls, coherence: np.ndarray, least: float, place: np.ndarray, unwrap: Any) -> "_Phase":
        tie = tuple(np.clip(np.rint(place).astype(int), 0, np.array(coherence.shape) - 1))
        coherent = np.abs(coherence) >= max(least, 1e-6)
        regions, _ = label(coherent)
        if not regions[tie]:
            raise SarsimError(
                f"the coherence at the tie point is {abs(coherence[tie]):.2f}, under {least:g}: "
                "take a point on bright ground, or lower --least-coherence"
            )
        sound = regions == regions[tie]
        smooth = filtered_fringes(coherence * np.abs(coherence), _FILTER_PATCH, _FILTER_STRENGTH)
        unwrapped = unwrap(np.ma.array(np.angle(smooth), mask=~sound), rng=0).filled(0)
        nearest = distance_transform_edt(~sound, return_distances=False, return_indices=True)
        return cls(coherence, unwrapped[tuple(nearest)], sound)

    @property
    def rad(self) -> np.ndarray:
        """Unwrapped, but not filtered."""
        smooth = np.exp(-1j * (self.smooth_rad - self.offset_rad))
        return self.smooth_rad + np.angle(self.coherence * smooth)

    def deviation_rad(self, looks: float) -> np.ndarray:
        """The Cramér-Rao bound."""
        squared = np.clip(np.abs(self.coherence) ** 2, 1e-6, 1)
        return np.sqrt((1 - squared) / (2 * looks * squared))

    def tied(self, wanted_rad: float, place: np.ndarray, looks: float) -> "_Phase":
        """Whole turns are taken where they will do, so that the tie point's noise is left out."""
        offset_rad = wanted_rad - value_at(self.rad, place)
        whole_rad = 2 * np.pi * round(offset_rad / (2 * np.pi))
        if abs(offset_rad - whole_rad) < 3 * value_at(self.deviation_rad(looks), place):
            offset_rad = whole_rad
        return _Phase(self.coherence, self.smooth_rad + offset_rad, self.sound, offset_rad)


def _mixed(pixels: np.ndarray, phase: _Phase, box: Boxcar, posts: _Posts) -> np.ndarray:
    """Where echoes come from more than one place: from layover, or a bright neighbour's sidelobes.

    Layover is no darker than the ground about it, and yet far less coherent.
    """
    power, loss = box.mean(np.abs(pixels) ** 2)[posts.index], 1 - np.abs(phase.coherence)
    lit = lit_ground(power * phase.sound)
    usual = np.maximum(_LAYOVER_LOSS * np.median(loss[lit]), _LEAST_LAYOVER_LOSS)
    layover = (loss > usual) & (power > 0.7 * np.median(power[lit]))
    brightest = np.minimum(maximum_filter(power, 5), np.quantile(power[lit], 0.9))
    return layover | (power < _SIDELOBES * brightest)


def _mapped(
    baseline: Baseline, phase: _Phase, mixed: np.ndarray, box: Boxcar, grid: Grid | None
) -> tuple[dict[str, np.ndarray], Grid]:
    angle_rad = baseline.angle_rad(phase.rad)
    level_m, smooth_m = map(
        baseline.points_m, (baseline.level_rad, baseline.angle_rad(phase.smooth_rad))
    )
    level, seen = (np.array(np.gradient(m[..., :2], axis=(0, 1))) for m in (level_m, smooth_m))
    areas = [a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0] for a, b in (level, seen)]
    stretch = areas[1] / np.where(areas[0], areas[0], np.inf)
    # Ground that folds back or stretches far is in layover, and a window's edge mixes it in.
    spoiled = ~phase.sound | mixed | (stretch <= 0) | (stretch > _MOST_STRETCH)
    sound = ~binary_dilation(spoiled)
    if sound.sum() < 4:
        raise SarsimError("too little ground about the tie point is coherent to map")
    points_m = baseline.points_m(angle_rad)[sound]
    steps_m = np.linalg.norm(level, axis=-1).max(axis=0)[sound]
    grid = grid or grid_over(points_m, float(np.median(steps_m)))
    values = {
        "height_m": points_m[:, 2],
        "height_error_m": (
            phase.deviation_rad(box.looks) / np.abs(baseline.rad_per_m(angle_rad) + 1e-12)
        )[sound],
        "coherence": np.abs(phase.coherence[sound]),
        "phase_rad": phase.rad[sound],
    }
    maps = geocoded(points_m, steps_m, values, grid)
    if np.isnan(maps["height_m"]).all():
        raise SarsimError("the grid does not overlap the ground that has a height")
    maps["phase_rad"] = (maps["phase_rad"] + np.pi) % (2 * np.pi) - np.pi
    maps = {name: layer.astype(np.float32) for name, layer in maps.items()}
    return maps | {"mask": np.isnan(maps["height_m"]).view(np.uint8)}, grid
