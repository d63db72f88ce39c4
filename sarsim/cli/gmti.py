import json
from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.terminal import AnyFile, Force, Json, numbers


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
    from processing.files.output import check_output
    from processing.plots.canvas import picture_format

    if output:
        check_output(output, force)
    if picture:
        picture_format(picture, force)
    movers = sarsim.gmti(
        file, false_alarms=false_alarms, range_m=numbers(range_m, "--range-m", ":", 2)
    )
    if output:
        movers.save(output, force=force)
    if picture:
        movers.plot(picture, force=force)
    print(json.dumps(movers.to_dict(), indent=2) if as_json else movers)
