from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.terminal import numbers

Log = Annotated[
    Path,
    typer.Argument(
        metavar="LOG", help="CSV, NMEA, GPX, .pos or ULog; or a TOML file of a log's settings."
    ),
]
TimeScale = Annotated[str | None, typer.Option(help="The log's: utc, gps or relative.")]
Datum = Annotated[str | None, typer.Option(help="Of its heights: ellipsoid, geoid or local.")]
Geoid = Annotated[float | None, typer.Option(help="Sea level above the ellipsoid.")]
Date = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Of a log with none.")]
Column = Annotated[
    list[str] | None, typer.Option(metavar="ROLE=NAME", help="A CSV's column, as height=Hgt.")
]
TimeUnit = Annotated[str | None, typer.Option(help="Of a CSV's times: s, ms, us or ns.")]
MaxGap = Annotated[float | None, typer.Option(help="The longest step between fixes to bridge.")]
MaxJump = Annotated[float | None, typer.Option(help="The largest unexplained move to accept.")]
Place = Annotated[
    str | None, typer.Option(metavar="LAT,LON,HEIGHT", help="Of the local frame, in WGS-84.")
]


def log_of(options: dict[str, Any]) -> "sarsim.TrackLog":
    """The log of a command, with those of the command's options that are a log's settings."""
    from scenes.logs.source import TrackLog, as_track_log

    settings = {k: v for k, v in options.items() if k in TrackLog.model_fields and v is not None}
    if pairs := options["column"]:
        if any("=" not in pair for pair in pairs):
            raise typer.BadParameter("it must read like height=Hgt", param_hint="--column")
        settings["columns"] = dict(pair.split("=", 1) for pair in pairs)
    return as_track_log(options["log"], **settings)


def origin_of(text: str | None) -> "sarsim.Origin | None":
    from scenes.geodesy import origin_at

    place = numbers(text, "--origin", ",")
    if place and len(place) != 3:
        raise typer.BadParameter("it must read like 55.36,10.43,59.3", param_hint="--origin")
    return origin_at(place) if place else None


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
