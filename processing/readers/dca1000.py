"""Captures from Texas Instruments' DCA1000 card, in the two-lane layout of the xWR16xx.

There is no header. Each chirp holds its receivers one after another, and each receiver's samples
are little-endian int16 in the order I[n], I[n+1], Q[n], Q[n+1].
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from processing.readers.description import Description
from processing.recording import Recording
from scenes.errors import SarsimError

_SAMPLE_BYTES = 4


def read_dca1000(paths: Sequence[Path], description: Description) -> Recording:
    """The files are one stream, as the card splits a long capture wherever a file fills up."""
    assert description.radar and description.track and description.file.samples_per_sweep
    samples, channels = description.file.samples_per_sweep, description.file.channels
    size = sum(path.stat().st_size for path in paths)
    if samples % 2:
        raise SarsimError(f"file.samples_per_sweep = {samples} must be even: samples come in pairs")
    if size == 0 or size % (samples * channels * _SAMPLE_BYTES):
        raise SarsimError(f"{', '.join(map(str, paths))}: {_misfit(size, samples, channels)}")
    words = np.concatenate([np.fromfile(path, np.uint8) for path in paths]).view("<i2")
    pairs = words.reshape(-1, channels, samples // 2, 2, 2).transpose(1, 0, 2, 4, 3)
    sweeps = (
        np.ascontiguousarray(pairs, np.float32).view(np.complex64).reshape(channels, -1, samples)
    )
    stated = description.radar.model_dump(exclude_none=True)
    return Recording(samples=sweeps, **description.track.stops(sweeps.shape[1]) | stated)


def _misfit(size: int, samples: int, channels: int) -> str:
    per_sample = channels * _SAMPLE_BYTES
    fitting = [n for n in range(16, 4097, 2) if size and size % (n * per_sample) == 0]
    nearest = sorted(sorted(fitting, key=lambda n: abs(n - samples))[:3])
    mend = (
        f"samples_per_sweep of {' or '.join(map(str, nearest))} would fit, or " if nearest else ""
    )
    return (
        f"{size} bytes is not a whole number of sweeps of {samples} samples on {channels} "
        f"channel(s), at {samples * per_sample} bytes each; {mend}the capture is cut off"
    )
