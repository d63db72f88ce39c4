"""What the commands share: common options, messages and the progress bar."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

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
Memory = Annotated[str, typer.Option(metavar="SIZE", help="The budget for a block, such as 500MB.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on Dask, such as at tcp://HOST:8786.")
]
GridText = Annotated[
    str | None, typer.Option(metavar="X0:X1:DX,Y0:Y1:DY[,Z]", help="By default, all of it.")
]
Looks = Annotated[float, typer.Option(help="The independent looks in each estimate.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
Dem = Annotated[Path | None, typer.Option(help="A GeoTIFF of the ground's heights.")]
Datum = Annotated[str | None, typer.Option(help="The DEM's: local, ellipsoid or geoid.")]
GeoidHeight = Annotated[float | None, typer.Option(help="Above the ellipsoid.")]
FillVoids = Annotated[bool, typer.Option("--fill-voids", help="With the nearest height.")]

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


def dem_settings(
    file: Path | None, datum: str | None, geoid_height_m: float | None, fill_voids: bool
) -> dict[str, Any] | None:
    voids = "fill" if fill_voids else "refuse"
    stated = {"file": file, "datum": datum, "geoid_height_m": geoid_height_m, "voids": voids}
    return {key: value for key, value in stated.items() if value is not None} if file else None


def byte_count(text: str) -> float:
    """The number in an option such as `--memory 500MB`."""
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d+)?)\s*([kmgt]?)(i?)b?\s*", text, re.IGNORECASE)
    if not found:
        raise typer.BadParameter(f"{text!r} must read like 500MB or 4GB", param_hint="--memory")
    return float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2].lower() or " ")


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
