"""`sarsim attach`: a navigation log onto a recording."""

from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli import log_options
from sarsim.cli.options import Force, Output, Place, numbers, origin_of


def run(
    context: typer.Context,
    raw: Annotated[Path, typer.Argument(metavar="RAW.h5", help="The recording.")],
    log: log_options.Log,
    output: Output,
    offset_s: Annotated[
        float | None,
        typer.Option(help="How long after the log's first fix the recording's time_s was 0."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="Or when the first line began, as 2024-05-18T11:13:25.1.")
    ] = None,
    start_scale: Annotated[str | None, typer.Option(help="Of --start: utc or gps.")] = None,
    line_rate_hz: Annotated[
        float | None, typer.Option(help="For a recording with no times.")
    ] = None,
    lever_arm_m: Annotated[
        str, typer.Option(metavar="FORWARD,RIGHT,DOWN", help="From the logged point to the radar.")
    ] = "0,0,0",
    smoothing_s: Annotated[
        float | None, typer.Option(help="Remove noise of a shorter period from the positions.")
    ] = None,
    time_scale: log_options.TimeScale = None,
    datum: log_options.Datum = None,
    geoid_height_m: log_options.Geoid = None,
    date: log_options.Date = None,
    column: log_options.Column = None,
    time_unit: log_options.TimeUnit = None,
    max_gap_s: log_options.MaxGap = None,
    max_jump_m: log_options.MaxJump = None,
    origin: Place = None,
    force: Force = False,
) -> None:
    """Give a recording its positions and attitude from a navigation log."""
    result = sarsim.attach_track(
        raw,
        log_options.log_of(context.params),
        offset_s=offset_s,
        start=start,
        start_scale=start_scale,
        line_rate_hz=line_rate_hz,
        lever_arm_m=numbers(lever_arm_m, "--lever-arm-m", ",") or (),
        origin=origin_of(origin),
        output=output,
        force=force,
    )
    print(f"Wrote {output}: {result}")
