"""What commands print: results, messages and the progress bar."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_LOG_INTERVAL_S = 3.0  # often enough to show life, and seldom enough not to flood a log


def print_result(result: Any, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=2) if as_json else result)


def say(message: str) -> None:
    """Print to stderr, which keeps stdout clean for results."""
    print(message, file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Show progress as a bar in a terminal, or as a line every few seconds in a log."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=1)
        logged = time.monotonic()

        def advance(fraction: float) -> None:
            nonlocal logged
            bar.advance(task, fraction)
            if not console.is_terminal and time.monotonic() - logged > _LOG_INTERVAL_S:
                logged = time.monotonic()
                say(f"{label}: {bar.tasks[0].percentage:.0f} %")

        yield advance
