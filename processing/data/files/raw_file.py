"""The raw file. docs/files.md gives the layout."""

import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from processing.core import hdf5
from processing.core.errors import SarsimError
from processing.core.kernels.threads import spans
from processing.core.textfiles import PathName
from processing.data.recording import NUMBERS, SWITCHES, Recording

_REQUIRED = ("start_frequency_hz", "chirp_rate_hz_per_s", "sample_rate_hz")
_ATTRIBUTES = (*NUMBERS, *SWITCHES, "look_side", "settings")
TABLES = {  # each dataset's axes and units
    "position_m": (("line", "xyz"), "m"),
    "time_s": (("line",), "s"),
    "attitude_deg": (("line", "roll_pitch_heading"), "degree"),
    "reference_range_m": (("line",), "m"),
    "sweep_direction": (("line",), "1"),
    "valid": (("line",), "1"),
    "transmit_offset_m": (("channel", "forward_right_down"), "m"),
    "receive_offset_m": (("channel", "forward_right_down"), "m"),
    "channel_delay_s": (("channel",), "s"),
    "channel_sign": (("channel",), "1"),
    "presum_weights": (("summed_sweep",), "1"),
}
# A curve is one table in memory. In the file, its first column is an axis and the others are
# datasets on that axis. These are their names and units.
_CURVES = {
    "azimuth_pattern": {"azimuth_deg": "degree", "azimuth_gain_dbi": "dBi"},
    "elevation_pattern": {"elevation_deg": "degree", "elevation_gain_dbi": "dBi"},
    "response": {"beat_hz": "Hz", "response_db": "dB", "response_deg": "degree"},
    "noise_density": {"noise_beat_hz": "Hz", "noise_w_per_hz": "W/Hz"},
    "sweep_error": {"sweep_time_s": "s", "sweep_error_hz": "Hz"},
}
_COPY_SAMPLES = 2**23  # written at a time (at most 64 MB), so that saving needs little memory


def open_raw(path: PathName) -> Recording:
    """Open a raw file. The samples stay on disk until they are indexed or focused.

    Parameters
    ----------
    path : str or path-like
        An HDF5 file written by `simulate`, `import_raw` or `Recording.save`, or by your own code
        in the layout that docs/files.md gives.

    Returns
    -------
    Recording
        The recording. Use `raw.read()` or `raw.samples[...]` to load its samples.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> sarsim.Recording(
    ...     samples=np.zeros((1, 2, 64), np.complex64), position_m=np.zeros((2, 3)),
    ...     start_frequency_hz=24e9, chirp_rate_hz_per_s=2e11, sample_rate_hz=1e6,
    ... ).save("raw.h5")
    >>> sarsim.open_raw("raw.h5").samples
    <complex64 (1, 2, 64) in raw.h5: index it to read it>
    """
    with hdf5.reading(path, hdf5.RAW) as file:
        values = {name: hdf5.attribute(file, name) for name in _ATTRIBUTES}
        for name in _REQUIRED:
            if values[name] is None:
                raise SarsimError(f"the attribute {name} is missing")
        for name in TABLES:
            if name in file or name == "position_m":
                values[name] = hdf5.read_table(file, name)
        for name, columns in _CURVES.items():
            if any(column in file for column in columns):
                values[name] = np.stack([hdf5.read_table(file, c) for c in columns], axis=-1)
        truth = file["truth"].items() if isinstance(file.get("truth"), h5py.Group) else ()
        return Recording(
            samples=hdf5.StoredArray(hdf5.dataset(file, "samples")),
            origin=hdf5.read_origin(file),
            truth={
                name: hdf5.read_table(file, f"truth/{name}")
                for name, item in truth
                if isinstance(item, h5py.Dataset) and not item.is_scale
            },
            **{name: value for name, value in values.items() if value is not None},
        )


def raw_layout(recording: Recording) -> hdf5.Layout:
    """The layout of a recording's file, in which the samples are still to be written."""
    shape = recording.samples.shape
    dtype: Any = np.complex64 if recording.iq else np.float32
    if recording.samples.dtype == np.int16:
        dtype = np.int16
    attributes = {"format": hdf5.RAW} | {name: getattr(recording, name) for name in _ATTRIBUTES}
    attributes |= {name: int(attributes[name]) for name in SWITCHES}  # netCDF has no booleans
    size_bytes = math.prod(shape) * np.dtype(dtype).itemsize

    def add_to(file: h5py.File) -> list[h5py.Dataset]:
        for name, (axes, units) in TABLES.items():
            if getattr(recording, name) is not None:
                hdf5.add_dataset(file, name, axes, units, data=getattr(recording, name))
        for name, columns in _CURVES.items():
            if (table := getattr(recording, name)) is not None:
                axis, *curves = columns
                hdf5.add_axis(file, axis, table[:, 0], columns[axis])
                for curve, values in zip(curves, table.T[1:], strict=True):
                    hdf5.add_dataset(file, curve, (axis,), columns[curve], data=values)
        for name, values in recording.truth.items():
            file.require_group("truth").create_dataset(name, data=values)
        axes = ("channel", "line", "sample")
        return [hdf5.add_dataset(file, "samples", axes, "1", shape=shape, dtype=dtype)]

    return hdf5.Layout(size_bytes, attributes, recording.origin, add_to, _planes)


def _planes(block: np.ndarray) -> Iterator[np.ndarray]:
    yield block


def save_raw(recording: Recording, path: PathName, force: bool) -> None:
    layout = raw_layout(recording)
    with hdf5.writing(path, force, layout.size_bytes, layout.attributes, layout.origin) as file:
        (samples,) = layout.add_to(file)
        for channel in range(recording.channels):
            for lines in spans(recording.lines, _COPY_SAMPLES // samples.shape[2]):
                samples[channel, lines] = recording.read(lines, channel).astype(samples.dtype)
