"""`sarsim despeckle`: Lee's filter."""

from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import Force, ImageFile, Output, check_outputs


def run(
    image: ImageFile,
    output: Output,
    size: Annotated[int, typer.Option(help="The window's side, an odd number of pixels.")] = 7,
    force: Force = False,
) -> None:
    """Smooth speckle with Lee's filter, keeping points and edges."""
    check_outputs(force, output)
    result = sarsim.despeckle(image, size)
    result.save(output, force=force)
    print(f"Wrote {output}: {result}")
