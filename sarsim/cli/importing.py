"""The commands that bring in a real recording: `import`, `check`, `track` and `attach`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.options import (
    Force,
    GeoidHeight,
    Output,
    Place,
    argument,
    numbers,
    option,
    origin_of,
)

Log = Annotated[
    Path,
    argument("LOG", "A CSV, NMEA, GPX, .pos or ULog file, or a TOML file of a log's settings."),
]
TimeScale = Annotated[str | None, option("The time scale of the log: utc, gps or relative.")]
LogDatum = Annotated[
    str | None, option("What the log's heights are measured from: ellipsoid, geoid or local.")
]
Date = Annotated[
    str | None, option("The date of a log that holds only times of day.", "YYYY-MM-DD")
]
Column = Annotated[
    list[str] | None,
    option(
        "Name the CSV column that holds a quantity, as height=Hgt. Repeat it for more.", "ROLE=NAME"
    ),
]
TimeUnit = Annotated[str | None, option("The unit of a CSV file's times: s, ms, us or ns.")]
MaxGap = Annotated[float | None, option("The longest gap between fixes to interpolate across.")]
MaxJump = Annotated[
    float | None, option("The largest jump in position to accept, beyond what the motion explains.")
]


def import_(
    files: Annotated[
        list[Path], argument("FILE...", "The radar's own files, in the order of recording.")
    ],
    output: Output,
    describe: Annotated[
        Path | None,
        option("A description of the radar, the track and the files' layout.", "DESCRIPTION.toml"),
    ] = None,
    check: Annotated[
        bool,
        typer.Option("--check", help="After importing, test the phase sign and sweep direction."),
    ] = False,
    force: Force = False,
) -> None:
    """Turn WAV, DCA1000, NumPy, MATLAB, SigMF, text or binary samples into a raw file."""
    raw = sarsim.import_raw(files, describe=describe, output=output, force=force)
    print(f"Wrote {output}: {raw}", *_import_findings(raw.settings), sep="\n")
    if check:
        print(sarsim.check_signs(raw))


def _import_findings(settings: str | None) -> list[str]:
    """What the importer worked out. A file that brings its own settings may hold any text there."""
    try:
        return list(json.loads(settings or "")["found"])
    except (ValueError, KeyError, TypeError):
        return []


def check(file: Annotated[Path, argument("RAW.h5", "The raw file to test.")]) -> None:
    """Find the phase sign and sweep direction that make a raw file focus."""
    print(sarsim.check_signs(file))


def track(
    context: typer.Context,
    log: Log,
    time_scale: TimeScale = None,
    datum: LogDatum = None,
    geoid_height_m: GeoidHeight = None,
    date: Date = None,
    column: Column = None,
    time_unit: TimeUnit = None,
    max_gap_s: MaxGap = None,
    max_jump_m: MaxJump = None,
    origin: Place = None,
) -> None:
    """Say what a navigation log holds, and where it has gaps or jumps."""
    print(sarsim.read_track(_track_log(context.params), origin=origin_of(origin)))


def attach(
    context: typer.Context,
    raw: Annotated[Path, argument("RAW.h5", "The raw file that needs a track.")],
    log: Log,
    output: Output,
    offset_s: Annotated[
        float | None,
        option("The time from the log's first fix to the recording's time_s = 0."),
    ] = None,
    start: Annotated[
        str | None,
        option("When the first line began, as 2024-05-18T11:13:25.1. It replaces --offset-s."),
    ] = None,
    start_scale: Annotated[str | None, option("The time scale of --start: utc or gps.")] = None,
    line_rate_hz: Annotated[
        float | None, option("The lines per second of a recording that holds no times.")
    ] = None,
    lever_arm_m: Annotated[
        str,
        option("The offset from the logged point to the radar's antenna.", "FORWARD,RIGHT,DOWN"),
    ] = "0,0,0",
    smoothing_s: Annotated[
        float | None,
        option("Smooth the positions, removing noise with a period shorter than this."),
    ] = None,
    time_scale: TimeScale = None,
    datum: LogDatum = None,
    geoid_height_m: GeoidHeight = None,
    date: Date = None,
    column: Column = None,
    time_unit: TimeUnit = None,
    max_gap_s: MaxGap = None,
    max_jump_m: MaxJump = None,
    origin: Place = None,
    force: Force = False,
) -> None:
    """Give a recording its positions and attitude from a navigation log."""
    result = sarsim.attach_track(
        raw,
        _track_log(context.params),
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


def _track_log(options: dict[str, Any]) -> "sarsim.TrackLog":
    """A command's log, with every option that is named after a field of `TrackLog` applied."""
    from processing.readers.logs.source import TrackLog, as_track_log

    settings = {k: v for k, v in options.items() if k in TrackLog.model_fields and v is not None}
    if pairs := options["column"]:
        if any("=" not in pair for pair in pairs):
            raise typer.BadParameter("it must read like height=Hgt", param_hint="--column")
        settings["columns"] = dict(pair.split("=", 1) for pair in pairs)
    return as_track_log(options["log"], **settings)
