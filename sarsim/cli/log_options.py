"""The options of the commands that read a navigation log."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim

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


def log_of(options: dict[str, Any]) -> "sarsim.TrackLog":
    """The log of a command, with those of the command's options that are a log's settings."""
    from processing.readers.logs.source import TrackLog, as_track_log

    settings = {k: v for k, v in options.items() if k in TrackLog.model_fields and v is not None}
    if pairs := options["column"]:
        if any("=" not in pair for pair in pairs):
            raise typer.BadParameter("it must read like height=Hgt", param_hint="--column")
        settings["columns"] = dict(pair.split("=", 1) for pair in pairs)
    return as_track_log(options["log"], **settings)
