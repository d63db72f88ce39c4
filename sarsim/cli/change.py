"""`sarsim change`: the coherence of two passes."""

from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import Force, GridText, Looks, Output


def run(
    first: Annotated[Path, typer.Argument(metavar="A.h5", help="A complex image, or a raw file.")],
    second: Annotated[Path, typer.Argument(metavar="B.h5", help="Another pass, on the same grid.")],
    output: Output,
    looks: Looks = 16,
    false_alarms: Annotated[float, typer.Option(help="On undisturbed ground.")] = 0.01,
    grid: GridText = None,
    force: Force = False,
) -> None:
    """Map the coherence of two passes, and mark what has changed."""
    layers = sarsim.change(
        first, second, looks=looks, false_alarms=false_alarms, grid=grid, output=output, force=force
    )
    print(f"Wrote {output}: {layers}")
