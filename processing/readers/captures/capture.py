"""What a format's reader gives, and the checks on size that the readers share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from processing.core.errors import SarsimError, refuse_above

MAX_INPUT_BYTES = 4e9  # on disk, and again once unpacked
MAX_SAMPLES = 1e9
STREAM_HINT = '; for an unbroken stream, set layout = "stream"'

_LONGEST_SUGGESTED = 2**16


@dataclass(frozen=True, eq=False)
class Capture:
    """Samples on their way to a recording: a stream at first, or sweeps."""

    samples: np.ndarray  # (channel, sample) for a stream, or (channel, sweep, sample)
    radar: dict[str, float] = field(default_factory=dict)  # found in the file, by [radar]'s names
    time_s: np.ndarray | None = None  # (sweep,): the start of each
    direction: np.ndarray | None = None  # (sweep,): −1 for a triangle's return
    burst: np.ndarray | None = None  # (sweep,): how many silences of the sync came before
    transmitters: tuple[int, ...] | None = None  # their numbers on the board, in firing order
    receivers: tuple[int, ...] | None = None
    from_stream: bool = False
    notes: tuple[str, ...] = ()


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Around a library's parser, which raises many kinds of error on a damaged file."""
    try:
        yield
    except SarsimError:
        raise
    except Exception as error:
        raise SarsimError(f"cut off, or not {what}: {str(error)[:200]}") from None


def check_unpacked(shape: Sequence[int], item_bytes: int) -> None:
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
    """Unsigned samples, whose zero is the middle of their range, as signed ones."""
    if values.dtype.kind != "u":
        return values
    return (values - 2.0 ** (8 * values.itemsize - 1)).astype(np.float32)


def as_iq(i: np.ndarray, q: np.ndarray) -> np.ndarray:
    samples = np.empty(i.shape, np.complex64)
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused later
        samples.real, samples.imag = i, q
    return samples


def check_fit(
    size: int, unit: str, samples: int, channels: int, each: int, extra: int = 0, hint: str = ""
) -> None:
    """Refuse a size that is not whole sweeps, of `each` units a sample and `extra` a sweep."""
    sweep = samples * channels * each + extra
    if size and size % sweep == 0:
        return
    if not size:
        raise SarsimError("there are no samples")
    lengths = np.arange(16, _LONGEST_SUGGESTED + 1)
    fitting = lengths[size % (lengths * channels * each + extra) == 0].tolist()
    nearest = sorted(sorted(fitting, key=lambda n: abs(n - samples))[:3])
    fewer = [n for n in range(1, 9) if size % (samples * n * each + extra) == 0]
    mends = "".join(
        f"{key} of {' or '.join(map(str, values))} would fit, or "
        for key, values in (("samples_per_sweep", nearest), ("channels", fewer))
        if values
    )
    raise SarsimError(
        f"{size} {unit} is not a whole number of sweeps of {samples} samples on {channels} "
        f"channel(s), at {sweep} {unit} each; {mends}the capture is cut off {size % sweep} {unit} "
        f"after sweep {size // sweep}{hint}"
    )
