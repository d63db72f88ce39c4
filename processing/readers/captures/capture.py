"""`Capture`, which a format's reader returns, and the size checks that the readers share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.notes import Note

# An import is held in memory, so its size is limited, both on disk and once unpacked.
MAX_INPUT_BYTES = 4e9
MAX_SAMPLES = 1e9  # 8 GB as complex64
STREAM_HINT = '; for an unbroken stream, set layout = "stream"'

_LONGEST_SUGGESTED = 2**16  # an error message suggests sweep lengths up to this many samples


@dataclass(frozen=True, eq=False)
class Capture:
    """Imported samples that are not yet a recording: a continuous stream, or a set of sweeps."""

    samples: np.ndarray  # (channel, sample) for a stream, or (channel, sweep, sample)
    # Parameters found in the file, under the names of the description's [radar] keys.
    radar: dict[str, float] = field(default_factory=dict)
    time_s: np.ndarray | None = None  # (sweep,): when each sweep starts
    direction: np.ndarray | None = None  # (sweep,): 1, or −1 for a triangle's return ramp
    burst: np.ndarray | None = None  # (sweep,): how many silences in the sync precede it
    transmitters: tuple[int, ...] | None = None  # their numbers on the board, in firing order
    receivers: tuple[int, ...] | None = None  # their numbers on the board
    from_stream: bool = False  # whether the sweeps were cut from a continuous stream
    notes: tuple[Note, ...] = ()  # what the importer found, kept in the recording's settings


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turn any error from a third-party parser into one that says the file is not `what`.

    Such parsers raise many kinds of exception on a damaged file.
    """
    try:
        yield
    except SarsimError:
        raise
    except Exception as error:
        raise SarsimError(f"cut off, or not {what}: {str(error)[:200]}") from None


def check_unpacked_size(shape: Sequence[int], item_bytes: int) -> None:
    """Refuse an array of this shape if it is too large, before any memory is allocated for it."""
    count, remedy = math.prod(shape), "import a part at a time"
    refuse_above(count, MAX_SAMPLES, "samples", remedy)
    refuse_above(count * item_bytes, MAX_INPUT_BYTES, "bytes once unpacked", remedy)


def joined_bytes(paths: Sequence[Path], header_bytes: int = 0) -> np.ndarray:
    """The files as one stream, since recorders split a capture wherever a file fills up."""
    parts = []
    for path in paths:
        if header_bytes > path.stat().st_size:
            raise SarsimError(f"header_bytes = {header_bytes} is more than {path.name} holds")
        parts.append(np.fromfile(path, np.uint8, offset=header_bytes))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def centred(values: np.ndarray) -> np.ndarray:
    """Convert unsigned (offset binary) samples to signed ones. Other types pass unchanged."""
    if values.dtype.kind != "u":
        return values
    return (values - 2.0 ** (8 * values.itemsize - 1)).astype(np.float32)


def as_iq(i: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Combine the in-phase and quadrature parts as complex64."""
    samples = np.empty(i.shape, np.complex64)
    with np.errstate(over="ignore", invalid="ignore"):  # non-finite values are refused later
        samples.real, samples.imag = i, q
    return samples


def check_whole_sweeps(
    size: int, unit: str, samples: int, channels: int, each: int, extra: int = 0, hint: str = ""
) -> None:
    """Refuse a `size` that is not a whole number of sweeps, and suggest settings that would fit.

    Sizes are counted in `unit`, such as bytes. A sample takes `each` of them, and a sweep has a
    header of `extra`. `hint` is added to the end of the message.
    """
    sweep = samples * channels * each + extra
    if size and size % sweep == 0:
        return
    if not size:
        raise SarsimError("there are no samples")
    lengths = np.arange(16, _LONGEST_SUGGESTED + 1)
    fitting = lengths[size % (lengths * channels * each + extra) == 0].tolist()
    nearest = sorted(sorted(fitting, key=lambda n: abs(n - samples))[:3])
    channel_counts = [n for n in range(1, 9) if size % (samples * n * each + extra) == 0]
    remedies = "".join(
        f"{key} of {' or '.join(map(str, values))} would fit, or "
        for key, values in (("samples_per_sweep", nearest), ("channels", channel_counts))
        if values
    )
    raise SarsimError(
        f"{size} {unit} is not a whole number of sweeps of {samples} samples on {channels} "
        f"channel(s), at {sweep} {unit} each; {remedies}the capture is cut off "
        f"{size % sweep} {unit} after sweep {size // sweep}{hint}"
    )
