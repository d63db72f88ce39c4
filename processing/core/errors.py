"""The one exception and the one warning that sarsim raises on purpose.

A message names an argument as Python spells it, between backticks: `range_m`, `force=True` or
`algorithm="omega-k"`. The command line shows each of these as its flag (see `sarsim.cli.flags`).
"""

import difflib
import warnings
from collections.abc import Iterable


class SarsimError(Exception):
    """Input that sarsim cannot use. The message names the cause and the remedy."""


class SarsimWarning(UserWarning):
    """Work that goes ahead, but will probably not give what was wanted."""


def warn(message: str) -> None:
    warnings.warn(message, SarsimWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    stem = word.rsplit("_", 1)[0]  # the right quantity in the wrong unit, or with none
    near = difflib.get_close_matches(word, names, n=1, cutoff=0.7) or [
        name for name in names if name.startswith((word + "_", stem + "_"))
    ]
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(names)}"


def choose(what: str, word: str, known: Iterable[str]) -> str:
    """`word` in lower case if it is one of the known names; an error otherwise."""
    names = list(known)
    name = str(word).strip().lower()
    if name not in names:
        raise SarsimError(f"unknown {what} {word!r}: {suggest(name, names)}")
    return name


def refuse_above(amount: float, limit: float, what: str, remedy: str) -> None:
    """Stop before work that is past a stated limit begins."""
    if not amount <= limit:
        raise SarsimError(f"{amount:.3g} {what} is past the limit of {limit:.3g}: {remedy}")
