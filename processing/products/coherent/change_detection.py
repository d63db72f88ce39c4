"""Coherent change detection (CCD): where the speckle differs between two passes (thesis §5.1)."""

import numpy as np
from scipy.optimize import brentq

from processing.core.checks import checked_number
from processing.core.errors import SarsimError, warn
from processing.core.notes import Note, rendered
from processing.core.output import check_output
from processing.core.textfiles import PathName
from processing.data.grid import Grid
from processing.data.layers import Layers
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.coherence import Boxcar, coherence_of, sample_quantile
from processing.products.coherent.fringes import fringe_trend
from processing.products.coherent.pairs import Focusing, Source, acquisition_pair, why_grids_differ
from processing.products.coherent.registration import Registration
from processing.products.measurement.regions import illuminated_ground

# The side of the patches that fringes are estimated in, in coherence windows. It is a margin: a
# patch must be far larger than a window, or flattening would make changed ground look coherent.
_TREND_BOXES = 12
_LEAST_COHERENCE = 0.5  # below it, the estimates on changed and unchanged ground overlap widely
# The most that the threshold assumes. Above it, small errors in the images spread the estimates
# more than the statistics of speckle do.
_HIGHEST_COHERENCE = 0.98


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
    """Find where the ground changed between two passes, by coherent change detection (CCD).

    Disturbing the ground changes its speckle, and so lowers the coherence of the two images (thesis
    §5.1). Shadow and ground darker than the noise are incoherent too, and are also marked.

    Parameters
    ----------
    first, second : Image, Recording or path
        Two single-look complex (SLC) images on one grid, or two recordings to focus.
    looks : float
        The independent looks in each estimate of coherence, from 2 to 1000. Fewer looks show finer
        marks, but detect them less reliably.
    false_alarms : float
        The fraction of undisturbed ground that may be marked as changed.
    grid : Grid or str, optional
        The ground pixels, in metres, that recordings are focused on.
    output : path, optional
        An HDF5 file to write the result to.
    force : bool
        Replace `output` if it exists.

    Returns
    -------
    Layers
        `coherence`, from 0 to 1, and `changed`, 0 or 1. Both have the first image's rows and
        columns.

    Examples
    --------
    Disturb a square of the ground between two images.

    >>> import numpy as np
    >>> import sarsim
    >>> speckle = np.random.default_rng(0).normal(size=(200, 200, 2)) @ [1, 1j]
    >>> axes = {"y_m": np.arange(200.0), "x_m": np.arange(200.0)}
    >>> image = sarsim.Image(pixels=speckle, axes=axes)
    >>> disturbed = speckle.copy()
    >>> disturbed[80:120, 80:120] = speckle[:40, :40]
    >>> changed = sarsim.change(image, sarsim.Image(pixels=disturbed, axes=axes))["changed"]
    >>> int(changed[100, 100]), int(changed[50, 50])
    (1, 0)
    """
    if output is not None:
        check_output(output, force)
    checked_number("`looks`", looks, 2, 1000)
    checked_number("`false_alarms`", false_alarms, 1e-9, 0.5)
    before, after = _passes(first, second, Grid.parse(grid) if isinstance(grid, str) else grid)

    box = Boxcar.with_looks(before, looks)
    registration = Registration(before, after)
    flattened = _flattened(before.pixels, registration.second_pixels(), box)
    coherence = np.abs(coherence_of(before.pixels, flattened, box)).clip(0, 1)
    if not coherence.any():
        raise SarsimError(f"{before.name} and {after.name} show no ground in common")
    background = _background_coherence(before.pixels, coherence, box)
    threshold = sample_quantile(_unbiased(background, box.looks), box.looks, false_alarms)
    changed = (coherence < threshold) & (coherence > 0)

    rows, columns = -registration.shift.round(2) + 0  # adding zero turns −0.00 into 0.00
    moved = f"the second image was moved by {rows:.2f} rows and {columns:.2f} columns"
    notes = [
        box.note,
        Note("registration", moved, "finding", labelled=False),
        Note(
            "changed",
            f"coherence under {threshold:.3f}, for {false_alarms:g} false alarms on ground "
            f"of {background:.3f}",
        ),
    ]
    layers = Layers(
        title="coherent change",
        arrays={"coherence": coherence, "changed": changed.view(np.uint8)},
        axes=before.image.axes,
        look_side=before.image.look_side,
        origin=before.image.origin,
        notes=rendered(notes),
    )
    if output is not None:
        layers.save(output, force=force)
    return layers


def _passes(first: Source, second: Source, grid: Grid | None) -> tuple[Acquisition, Acquisition]:
    """Both passes as SLC images. If the user gave two images, they must share a grid."""
    before, after = acquisition_pair(first, second, Focusing(grid=grid))
    both_images = not (before.focused_here or after.focused_here)
    if both_images and grid:
        warn("`grid` is for raw files, and both of these are images: it has no effect")
    if both_images and (reason := why_grids_differ(before.image, after.image)):
        raise SarsimError(
            f"{before.name} and {after.name} cannot be compared: {reason}; focus both with the "
            "same `grid`, or give the raw files"
        )
    return before, after


def _flattened(first: np.ndarray, second: np.ndarray, box: Boxcar) -> np.ndarray:
    """The second image without the slow fringes that relief and track errors give the pair."""
    patch = tuple(min(_TREND_BOXES * n, m + 4) for n, m in zip(box.shape, first.shape, strict=True))
    return second * fringe_trend(first, second, patch)


def _background_coherence(pixels: np.ndarray, coherence: np.ndarray, box: Boxcar) -> float:
    """The coherence of undisturbed ground, taken as the median over the illuminated ground."""
    power = box.mean(np.abs(pixels) ** 2) * (coherence > 0)
    # Beside one very bright object, all other ground would count as dark. So the power is also
    # tried with its brightest fifth clipped.
    levels = power, np.minimum(power, np.quantile(power[power > 0], 0.8))
    background = max(float(np.median(coherence[illuminated_ground(level)])) for level in levels)
    if background < _LEAST_COHERENCE:
        warn(
            f"the coherence is only {background:.2f} over the scene, so changes will not show: the "
            "tracks may be too far apart, or the ground too dark or all changed"
        )
    return background


def _unbiased(median: float, looks: float) -> float:
    """The true coherence whose estimates have this median. The estimator is biased upward."""

    def excess(coherence: float) -> float:
        return sample_quantile(coherence, looks, 0.5) - median

    if excess(0) >= 0:
        return 0.0
    if excess(_HIGHEST_COHERENCE) <= 0:
        return _HIGHEST_COHERENCE
    return brentq(excess, 0, _HIGHEST_COHERENCE)
