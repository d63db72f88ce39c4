"""The one exception and the one warning that sarsim raises on purpose.

A message names an argument as Python spells it, between backticks: `range_m`, `force=True` or
`algorithm="omega-k"`. The command line shows each of these as its flag (see `sarsim.cli.flags`).
"""

import difflib
import warnings
from collections.abc import Iterable


class SarsimError(Exception):
    """Raised for input that sarsim cannot use. The message names the cause and the remedy.

    Examples
    --------
    >>> import sarsim
    >>> try:
    ...     sarsim.Radar(preset="micro-asar")
    ... except sarsim.SarsimError as error:
    ...     print(error)
    Radar: unknown preset 'micro-asar': did you mean 'microasar'?
    """


class SarsimWarning(UserWarning):
    """Issued when work goes ahead but will probably not give the result that was wanted.

    Examples
    --------
    A script that must not go on with a doubtful result can turn these warnings into errors:

    >>> import warnings
    >>> import sarsim
    >>> scene = sarsim.Scene(
    ...     radar={"preset": "microasar"},
    ...     flight={"start_m": (0, 0, 300), "speed_m_s": 30, "duration_s": 0.01},
    ...     targets=[{"position_m": (0, 9000, 0), "rcs_dbsm": 0}],  # beyond the maximum range
    ... )
    >>> with warnings.catch_warnings(action="error", category=sarsim.SarsimWarning):
    ...     sarsim.simulate(scene)
    Traceback (most recent call last):
    processing.core.errors.SarsimWarning: targets[0] ...
    """


def warn(message: str) -> None:
    """Issue a `SarsimWarning`."""
    warnings.warn(message, SarsimWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """The advice for an unknown name: the nearest known name, or else a list of them all."""
    names = list(known)
    stem = word.rsplit("_", 1)[0]  # to match the right quantity given with the wrong unit
    near = difflib.get_close_matches(word, names, n=1, cutoff=0.7) or [
        name for name in names if name.startswith((word + "_", stem + "_"))
    ]
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(names)}"


def choose(what: str, word: str, known: Iterable[str]) -> str:
    """Return `word` in lower case if it is a known name, and otherwise raise with a suggestion."""
    names = list(known)
    name = str(word).strip().lower()
    if name not in names:
        raise SarsimError(f"unknown {what} {word!r}: {suggest(name, names)}")
    return name


def refuse_above(amount: float, limit: float, what: str, remedy: str) -> None:
    """Raise if `amount` exceeds a size limit. Call it before the work begins."""
    if not amount <= limit:
        raise SarsimError(f"{amount:.3g} {what} is past the limit of {limit:.3g}: {remedy}")
