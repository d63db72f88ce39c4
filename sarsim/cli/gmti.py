"""`sarsim gmti`: moving targets."""

from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import AnyFile, Force, Json, check_outputs, numbers
from sarsim.cli.terminal import print_result


def run(
    file: AnyFile,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="A CSV table to write.")
    ] = None,
    picture: Annotated[Path | None, typer.Option(help="The image, with the movers marked.")] = None,
    false_alarms: Annotated[float, typer.Option(help="For each pixel of still ground.")] = 1e-8,
    range_m: Annotated[str | None, typer.Option(metavar="NEAR:FAR", help="Of a raw file.")] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Find moving targets with two channels along the track."""
    check_outputs(force, output, picture=picture)
    movers = sarsim.gmti(
        file, false_alarms=false_alarms, range_m=numbers(range_m, "--range-m", ":", 2)
    )
    if output:
        movers.save(output, force=force)
    if picture:
        movers.plot(picture, force=force)
    print_result(movers, as_json)
