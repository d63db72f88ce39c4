from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.terminal import Force, Output


def run(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="In recording order.")],
    output: Output,
    describe: Annotated[
        Path | None, typer.Option(metavar="DESCRIPTION.toml", help="What the files hold.")
    ] = None,
    force: Force = False,
) -> None:
    """Turn AFRL Gotcha .mat files or a TI DCA1000 capture into a raw file."""
    print(
        f"Wrote {output}: {sarsim.import_raw(files, describe=describe, output=output, force=force)}"
    )
