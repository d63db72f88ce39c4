"""`sarsim check`: a raw file's phase sign and sweep direction."""

from pathlib import Path
from typing import Annotated

import typer

import sarsim


def run(file: Annotated[Path, typer.Argument(metavar="RAW.h5", help="A raw file.")]) -> None:
    """Find the phase sign and sweep direction that make a raw file focus."""
    print(sarsim.check_signs(file))
