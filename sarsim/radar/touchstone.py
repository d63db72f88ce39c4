"""A filter's measured response, from a Touchstone file."""

import io
import re

import numpy as np

from scenes.errors import SarsimError
from scenes.textfiles import PathName, read_text


def read_s21(path: PathName) -> np.ndarray:
    """(n, 3): hertz, dB and degrees."""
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
    text = io.StringIO(re.sub(r"(?<=\d),(?=\d)", ".", "\n".join(lines[begins:])).replace(";", " "))
    text.name = "filter.s2p"
    try:
        frequency_hz, matrices = Touchstone(text).get_sparameter_arrays()
        s21 = matrices[:, 1, 0]
    except Exception as error:  # the parser raises many kinds
        raise SarsimError(f"{path}: not a whole two-port Touchstone file: {error}") from None
    if len(s21) < 3:
        raise SarsimError(f"{path}: not a whole Touchstone file: it has {len(s21)} frequencies")
    gain_db = 20 * np.log10(np.maximum(np.abs(s21), 1e-15))
    return np.column_stack([frequency_hz, gain_db, np.angle(s21, deg=True)])
