"""Compensated Phase History Data (CPHD 1.0.1 and 1.1.0) in the frequency domain."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from processing.core.extras import require
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.readers.cphd.beats import ramp_parts
from processing.readers.cphd.container import blocks
from processing.readers.cphd.conversion import Conversion, refuse_large
from processing.readers.cphd.extras import described_recording
from processing.readers.cphd.file import CphdFile, errors_naming
from processing.readers.cphd.signal import PhaseHistory


def read_cphd(paths: Sequence[Path]) -> Recording:
    """Read the vectors of all the files as one recording, in the order given.

    A single file that sarsim wrote is restored to the sweeps that it was made from. Any other is
    converted by the standard's signal model.
    """
    require("sarkit", "CPHD")
    with ExitStack() as stack:
        files = []
        for path in paths:
            with errors_naming(path):
                files.append(CphdFile(path, stack.enter_context(path.open("rb"))))
                refuse_large(*files[-1].shape)
        with errors_naming(", ".join(map(str, paths))):
            restored = _restored_recording(files[0]) if len(files) == 1 else None
            return restored or Conversion(files).recording()


def _restored_recording(file: CphdFile) -> Recording | None:
    """The original recording, if sarsim wrote the file and it has not been resampled since."""
    raw = described_recording(file.parameters, file.vectors[0], file.shape)
    if raw is None:
        return None
    histories, count = [PhaseHistory(ramp) for ramp in ramps_of(raw)], file.shape[2]
    if not all(
        history.matches_sampling(vectors, count)
        for history in histories
        for vectors in file.vectors
    ):
        return None
    for channel, vectors in enumerate(file.vectors):
        for lines in blocks(raw.lines, count):
            signal = file.signal(channel, lines)
            for history in histories:
                part, rows = ramp_parts(history.ramp, lines)
                if len(rows):
                    samples = history.lines(signal[rows], part, vectors[lines][rows])
                    raw.samples[channel, lines][rows] = samples
    return raw if np.all(file.valid) else replace(raw, valid=file.valid)
