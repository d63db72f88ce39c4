"""What the commands share: common options, messages and the progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

Output = Annotated[Path, typer.Option("-o", "--output", help="The file to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing output.")]
AnyFile = Annotated[Path, typer.Argument(metavar="FILE", help="A raw or an image file.")]
SceneFile = Annotated[
    Path, typer.Argument(metavar="SCENE.toml", help="A scene file, or a ready-made scene's name.")
]
Picture = Annotated[Path | None, typer.Option("-o", "--output", help="A picture to write.")]
ImageFile = Annotated[Path, typer.Argument(metavar="IMAGE.h5", help="A focused image.")]
Channel = Annotated[int, typer.Option(help="The receive channel, from 0.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]

_LOG_INTERVAL_S = 3.0


def say(message: str) -> None:
    print(message, file=sys.stderr)


def numbers(text: str | None, flag: str, separator: str, count: int | None = None) -> tuple | None:
    """The numbers in an option such as `--range-m 100:200`."""
    if text is None:
        return None
    try:
        values = tuple(map(float, text.split(separator)))
    except ValueError:
        values = ()
    if not values or count not in (None, len(values)):
        raise typer.BadParameter(f"{text!r} must read like 100{separator}250", param_hint=flag)
    return values


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A bar in a terminal; in a log, a line every few seconds."""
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
