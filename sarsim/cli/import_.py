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
    print(f"Wrote {output}: {raw}", *json.loads(raw.settings or "{}").get("found", ()), sep="\n")
    if check:
        print(sarsim.check_signs(raw))
