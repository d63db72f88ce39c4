"""A filter's measured response, from a Touchstone file."""

import io
import re

import numpy as np

from processing.core.errors import SarsimError
from processing.core.textfiles import PathName, read_text

_ROW_NUMBERS, _NOISE_NUMBERS = 9, 5  # in a two-port row of S-parameters, and of noise parameters
_LARGEST_S21 = 1e15  # 300 dB, which can only be an instrument's code for a failed measurement


def read_s21(path: PathName) -> np.ndarray:
    """Read S21 as rows of frequency in hertz, gain in dB and phase in degrees."""
    try:
        from skrf.io.touchstone import Touchstone  # skrf.Network would try to unpickle the file
    except ImportError:
        raise SarsimError(
            'Touchstone files need the extra `touchstone`: pip install ".[touchstone]"'
        ) from None
    lines = [line.split("!")[0].strip() for line in read_text(path).split("\n")]
    if not any(line.startswith("#") for line in lines):
        raise SarsimError(
            f"{path}: not a Touchstone file: it has no line such as `# MHz S DB R 50`"
        )
    begins = next(i for i, line in enumerate(lines) if line.lower().startswith(("#", "[version")))
    # Numbers are split by blanks alone, so a comma between digits can only be a decimal comma.
    body = re.sub(r"(?<=\d),(?=\d)", ".", "\n".join(lines[begins:])).replace(";", " ")
    body = body.replace("\u2212", "-")
    rows = _two_port_rows(path, body, begins + 1)
    text = io.StringIO(body)
    text.name = "filter.s2p"
    try:
        with np.errstate(all="ignore"):
            frequency_hz, matrices = Touchstone(text).get_sparameter_arrays()
        s21 = matrices[:, 1, 0]
    except Exception as error:  # the parser raises many kinds
        raise SarsimError(f"{path}: not a whole two-port Touchstone file: {error}") from None
    if len(s21) < 3:
        raise SarsimError(f"{path}: not a whole Touchstone file: it has {len(s21)} frequencies")
    # The parser reads everything after a fall in frequency as noise parameters, and drops it.
    if rows not in (None, len(s21)):
        raise SarsimError(f"{path}: the frequencies must increase, and after {len(s21)} they fall")
    if not (np.isfinite(frequency_hz) & (np.abs(s21) < _LARGEST_S21)).all():
        raise SarsimError(f"{path}: a frequency or an S21 is not a finite number: measure it again")
    gain_db = 20 * np.log10(np.maximum(np.abs(s21), 1e-15))
    return np.column_stack([frequency_hz, gain_db, np.angle(s21, deg=True)])


def _two_port_rows(path: PathName, body: str, first_line: int) -> int | None:
    """Check that the file has two ports, and count its frequencies (None for version 2).

    The parser itself would silently regroup the numbers of a file with other ports.
    """
    if body.lower().startswith("[version"):
        if set(re.findall(r"\[number of ports\]\s*(\S*)", body.lower())) - {"2"}:
            raise SarsimError(f"{path}: not a two-port Touchstone file: save it as .s2p")
        return None
    counts = [0 if line.startswith("#") else len(line.split()) for line in body.split("\n")]
    for number, count in enumerate(counts, start=first_line):
        if count not in (0, _ROW_NUMBERS, _NOISE_NUMBERS):
            raise SarsimError(
                f"{path}: not a whole two-port Touchstone file: line {number} has {count} numbers, "
                f"and a .s2p file has {_ROW_NUMBERS}"
            )
    return counts.count(_ROW_NUMBERS)
