"""`sarsim track`: what a navigation log holds."""

import typer

import sarsim
from sarsim.cli.log_options import (
    Column,
    Date,
    Datum,
    Geoid,
    Log,
    MaxGap,
    MaxJump,
    TimeScale,
    TimeUnit,
    log_of,
)
from sarsim.cli.options import Place, origin_of


def run(
    context: typer.Context,
    log: Log,
    time_scale: TimeScale = None,
    datum: Datum = None,
    geoid_height_m: Geoid = None,
    date: Date = None,
    column: Column = None,
    time_unit: TimeUnit = None,
    max_gap_s: MaxGap = None,
    max_jump_m: MaxJump = None,
    origin: Place = None,
) -> None:
    """Say what a navigation log holds, and where it has gaps or jumps."""
    print(sarsim.read_track(log_of(context.params), origin=origin_of(origin)))
