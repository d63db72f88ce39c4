"""`sarsim multilook`: power averaged over pixels."""

from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import Force, ImageFile, Output, check_outputs, numbers


def run(
    image: ImageFile,
    output: Output,
    factors: Annotated[
        str | None, typer.Option(metavar="ROWS,COLUMNS", help="By default, to square pixels.")
    ] = None,
    force: Force = False,
) -> None:
    """Average the power of neighbouring pixels."""
    check_outputs(force, output)
    result = sarsim.multilook(image, numbers(factors, "--factors", ",", 2))
    result.save(output, force=force)
    print(f"Wrote {output}: {result}")
