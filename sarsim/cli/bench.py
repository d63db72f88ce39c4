"""`sarsim bench`: a range test or a delay-line test."""

from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import Channel, Force, Json, Picture, check_outputs
from sarsim.cli.terminal import print_result


def run(
    raw: Annotated[Path, typer.Argument(metavar="RAW.h5", help="A range or delay-line test.")],
    reflector_m: Annotated[
        float | None, typer.Option(help="The reflector's true range: gives the cable delay.")
    ] = None,
    line_index: Annotated[
        float | None, typer.Option(help="The line's refractive index: gives the sweep's error.")
    ] = None,
    sweep_error: Annotated[
        Path | None, typer.Option(metavar="TABLE.csv", help="Write that error, for `focus`.")
    ] = None,
    fft_length: Annotated[int | None, typer.Option(help="The FFT to count bins in.")] = None,
    output: Picture = None,
    channel: Channel = 0,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Analyse a range test or a delay-line test."""
    check_outputs(force, sweep_error, picture=output)
    found = sarsim.bench(
        raw, reflector_m=reflector_m, line_index=line_index, fft_length=fft_length, channel=channel
    )
    if sweep_error:
        found.save_sweep_error(sweep_error, force=force)
    if output:
        found.plot(output, force=force)
    print_result(found, as_json)
