"""`sarsim measure`: point targets, or a region."""

from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.options import AnyFile, Channel, Json, numbers
from sarsim.cli.terminal import print_result


def run(
    file: AnyFile,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="The target near ALONG,RANGE or X,Y; in a raw file, RANGE."
        ),
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(metavar="A0:A1,B0:B1", help="Statistics of an area, on the same axes."),
    ] = None,
    count: Annotated[int, typer.Option(help="The most targets to list.")] = 5,
    channel: Channel = 0,
    as_json: Json = False,
) -> None:
    """Measure point targets: position, widths, PSLR, ISLR, SNR and RCS; or a region."""
    spans: Any = region and [numbers(part, "--region", ":", 2) for part in region.split(",")]
    found = sarsim.measure(
        file, region=spans or None, at=numbers(at, "--at", ","), count=count, channel=channel
    )
    print_result(found, as_json)
