"""`sarsim demo`: from a ready-made scene to a picture."""

from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import Force


def run(
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to fill.")] = Path(
        "demo"
    ),
    force: Force = False,
) -> None:
    """Simulate microASAR over farmland, focus it, and leave a picture."""
    sarsim.demo(output, force=force)
    print(f"Wrote raw.h5 and image.h5 in {output}. Now look at {output / 'image.png'}")
