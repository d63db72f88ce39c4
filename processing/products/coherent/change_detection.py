"""Coherent change detection: where two passes no longer see the same speckle (thesis §5.1)."""

import numpy as np
from scipy.optimize import brentq

from processing.core.checks import checked_number
from processing.core.errors import SarsimError, warn
from processing.core.output import check_output
from processing.core.textfiles import PathName
from processing.data.grid import Grid
from processing.data.layers import Layers
from processing.products.coherent.coherence import Boxcar, coherence_of, sample_quantile
from processing.products.coherent.fringes import fringe_trend
from processing.products.coherent.pairs import Focusing, Source, acquisition_pair, why_grids_differ
from processing.products.coherent.registration import Registration
from processing.products.measurement.regions import lit_ground

_TREND_BOXES = 12  # the patches that fringes are followed in
_LEAST_COHERENCE = 0.5
_HIGHEST_COHERENCE = 0.98  # above it, the images' own small errors set the spread


def change(
    first: Source,
    second: Source,
    *,
    looks: float = 16,
    false_alarms: float = 0.01,
    grid: Grid | str | None = None,
    output: PathName | None = None,
    force: bool = False,
) -> Layers:
    """The layers `coherence` and `changed`, of two complex images on one grid or two recordings.

    looks: the independent looks that each estimate is to hold. Fewer show finer marks, less surely.
    false_alarms: the share of undisturbed ground that `changed` may mark.
    grid: the ground pixels that recordings are focused on.
    output: a file to write. An existing one is replaced only with `force`.
    """
    if output is not None:
        check_output(output, force)
    checked_number("looks", looks, 2, 1000)
    checked_number("false_alarms", false_alarms, 1e-9, 0.5)
    grid = Grid.parse(grid) if isinstance(grid, str) else grid
    before, after = acquisition_pair(first, second, Focusing(grid=grid))
    given = not (before.focused_here or after.focused_here)
    if given and grid:
        warn("--grid is for raw files, and both of these are images: it has no effect")
    if given and (reason := why_grids_differ(before.image, after.image)):
        raise SarsimError(
            f"{before.name} and {after.name} cannot be compared: {reason}; focus both with the "
            "same --grid, or give the raw files"
        )
    box, registration = Boxcar.holding(before, looks), Registration(before, after)
    ours, theirs = before.pixels, registration.second_pixels()
    patch = tuple(min(_TREND_BOXES * n, m + 4) for n, m in zip(box.shape, ours.shape, strict=True))
    flattened = theirs * fringe_trend(ours, theirs, patch)
    coherence = np.abs(coherence_of(ours, flattened, box)).clip(0, 1)
    if not coherence.any():
        raise SarsimError(f"{before.name} and {after.name} show no ground in common")

    # One very bright object would pass for all the lit ground, so the level is also tried clipped.
    power = box.mean(np.abs(ours) ** 2) * (coherence > 0)
    levels = power, np.minimum(power, np.quantile(power[power > 0], 0.8))
    usual = max(float(np.median(coherence[lit_ground(level)])) for level in levels)
    threshold = sample_quantile(_unbiased(usual, box.looks), box.looks, false_alarms)
    if usual < _LEAST_COHERENCE:
        warn(
            f"the coherence is only {usual:.2f} over the scene, so changes will not show: the "
            "tracks may be too far apart, or the ground too dark or all changed"
        )
    notes = [
        box.note,
        "the second image was moved by {:.2f} rows and {:.2f} columns".format(
            *-registration.shift.round(2) + 0
        ),
        f"changed: coherence under {threshold:.3f}, for {false_alarms:g} false alarms on ground "
        f"of {usual:.3f}",
    ]
    changed = (coherence < threshold) & (coherence > 0)
    layers = Layers(
        title="coherent change",
        arrays={"coherence": coherence, "changed": changed.view(np.uint8)},
        axes=before.image.axes,
        look_side=before.image.look_side,
        origin=before.image.origin,
        notes="\n".join(notes),
    )
    if output is not None:
        layers.save(output, force=force)
    return layers


def _unbiased(median: float, looks: float) -> float:
    def excess(coherence: float) -> float:
        return sample_quantile(coherence, looks, 0.5) - median

    if excess(0) >= 0:
        return 0.0
    if excess(_HIGHEST_COHERENCE) <= 0:
        return _HIGHEST_COHERENCE
    return brentq(excess, 0, _HIGHEST_COHERENCE)
