"""Autofocus in both axes: first the sweep, which needs no track, and then the track."""

import math
import warnings
from dataclasses import replace

import numpy as np

from processing.core.errors import SarsimWarning
from processing.core.notes import Note
from processing.data.recording import Recording
from processing.focus.autofocus.correction import Correction, autofocused
from processing.focus.autofocus.sweep_nonlinearity import with_sweep_corrected
from processing.focus.focuser import blocks_of
from processing.focus.planning import plan
from processing.focus.request import Request


def autofocused_in_both_axes(raw: Recording, request: Request) -> Correction:
    """The recording with its sweep and its track corrected. The contrast covers both steps."""
    corrected, sweep_notes = with_sweep_corrected(raw, request)
    found = autofocused(corrected, request)
    if not sweep_notes:
        return found
    before, after = found.contrast
    if np.ptp(raw.position_m, axis=0).any():  # with no track, there is no image before
        before = _contrast(raw, found.request)
    text = f"sharpness, as contrast, from {before:.4g} to {after:.4g}"
    notes = [Note("autofocus", text, "finding"), *sweep_notes]
    # What the second step says is true only of the track.
    track_moved = not np.array_equal(found.raw.position_m, raw.position_m)
    for note in found.notes:
        if note.kind != "autofocus":
            notes.append(note)
        elif track_moved or note.level == "warning":
            notes.append(replace(note, text=f"with the sweep corrected, {note.text}"))
    return found._replace(contrast=(before, after), notes=notes)


def _contrast(raw: Recording, request: Request) -> float:
    """The standard deviation of the pixels' power, divided by its mean."""
    sums = np.zeros(3)
    with warnings.catch_warnings(action="ignore", category=SarsimWarning):
        for _, _, block in blocks_of(plan(raw, request)[0], 0, lambda _: None):
            for row in block:
                power = np.abs(row).astype(float) ** 2
                sums += power.size, power.sum(), power @ power
    count, total, square = sums
    return math.sqrt(max(count * square / (total**2 + 1e-300) - 1, 0))
