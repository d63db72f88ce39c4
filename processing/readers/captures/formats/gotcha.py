"""The AFRL Gotcha phase histories: MATLAB files of pulses deramped to the scene centre."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from processing.core.checks import check_finite, checked_array
from processing.core.errors import SarsimError
from processing.core.textfiles import naming
from processing.data.recording import Recording
from processing.readers.captures.capture import parsing
from processing.readers.captures.formats.matlab import check_version_5

_FIELDS = ("fp", "freq", "x", "y", "z", "r0")


def read_gotcha(paths: Sequence[Path]) -> Recording:
    """Read the pulses of all the files, in the order given.

    Gotcha's samples are in frequency, with no residual video phase (RVP). RVP is proportional to
    the chirp rate, so they are stored as a sweep so slow that it vanishes: one frequency step a
    second.
    """
    files = []
    for path in paths:
        with naming(path):
            files.append(_read_file(path))
    frequency_hz = files[0]["freq"]
    # The frequencies are float32, so their steps are uneven by up to a kilohertz.
    step_hz, start_hz = np.polyfit(np.arange(len(frequency_hz)), frequency_hz, 1)
    even_hz = start_hz + step_hz * np.arange(len(frequency_hz))
    for path, file in zip(paths, files, strict=True):
        own_hz = file["freq"]
        if len(own_hz) != len(even_hz) or np.abs(own_hz - even_hz).max() > abs(step_hz) / 20:
            raise SarsimError(f"{path}: freq must be in even steps, and the same in every file")
    joined = {name: np.concatenate([file[name] for file in files]) for name in _FIELDS}
    return Recording(
        samples=joined["fp"].conj()[None],  # Gotcha's phase has the opposite sign to sarsim's
        position_m=np.column_stack([joined[axis] for axis in "xyz"]),
        reference_range_m=joined["r0"],
        start_frequency_hz=start_hz,
        chirp_rate_hz_per_s=step_hz,
        sample_rate_hz=1.0,
    )


def _read_file(path: Path) -> dict[str, np.ndarray]:
    """The checked fields of one file, with the phase history `fp` as (pulse, frequency)."""
    with parsing("a MATLAB v5 file of Gotcha's (any other needs `describe`)"):
        check_version_5(path)
        data = loadmat(path, variable_names=["data"]).get("data")
    names = () if data is None or data.size != 1 else data.dtype.names or ()
    if missing := [name for name in _FIELDS if name not in names]:
        raise SarsimError(
            f"not a Gotcha file: it has no struct `data` with {', '.join(missing)}; "
            "for other samples, give a description with `describe`"
        )
    fields = {name: np.asarray(data[name].item()) for name in _FIELDS}
    history = fields.pop("fp")
    if history.ndim != 2 or history.dtype.kind != "c" or len(history) < 2:
        raise SarsimError("data.fp must be complex, with a row for each frequency")
    check_finite("data.fp", history.T, "pulse")
    return {"fp": history.T.astype(np.complex64)} | {
        name: checked_array(f"data.{name}", values.ravel(), (history.shape[name != "freq"],))
        for name, values in fields.items()
    }
