"""`sarsim import`: from a radar's own files to a raw file."""

import json
from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import Force, Output


def run(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="In recording order.")],
    output: Output,
    describe: Annotated[
        Path | None, typer.Option(metavar="DESCRIPTION.toml", help="What the files hold.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Then test the phase sign and sweep direction.")
    ] = False,
    force: Force = False,
) -> None:
    """Turn WAV, DCA1000, NumPy, MATLAB, SigMF, text or binary samples into a raw file."""
    raw = sarsim.import_raw(files, describe=describe, output=output, force=force)
    print(f"Wrote {output}: {raw}", *_found(raw.settings), sep="\n")
    if check:
        print(sarsim.check_signs(raw))


def _found(settings: str | None) -> list[str]:
    """What importing worked out. A file that brings its own settings may hold any text there."""
    try:
        return list(json.loads(settings or "")["found"])
    except (ValueError, KeyError, TypeError):
        return []
