"""`sarsim insar`: heights by interferometry."""

from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import (
    Force,
    GridText,
    Looks,
    Output,
    numbers,
)


def run(
    first: Annotated[Path, typer.Argument(metavar="A.h5", help="A raw file, or a complex image.")],
    output: Output,
    tie_m: Annotated[str, typer.Option(metavar="X,Y,Z", help="One known point in view.")],
    second: Annotated[
        Path | None,
        typer.Argument(metavar="[B.h5]", help="Another pass; or else A's two channels."),
    ] = None,
    looks: Looks = 24,
    least_coherence: Annotated[float, typer.Option(help="Ground with less is masked.")] = 0.5,
    grid: GridText = None,
    window: Annotated[str | None, typer.Option(help="To focus raw files with.")] = None,
    force: Force = False,
) -> None:
    """Map the ground's height from two channels or two passes."""
    layers = sarsim.insar(
        first,
        second,
        tie_m=numbers(tie_m, "--tie-m", ",", 3) or (0, 0, 0),
        looks=looks,
        least_coherence=least_coherence,
        grid=grid,
        window=window,
        output=output,
        force=force,
    )
    print(f"Wrote {output}: {layers}")
