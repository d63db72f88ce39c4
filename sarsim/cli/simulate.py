from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.terminal import Force, Output


def run(
    scene: Annotated[Path, typer.Argument(metavar="SCENE.toml", help="The scene file.")],
    output: Output,
    engine: Annotated[str, typer.Option(help="fast, or exact for a per-sample sum.")] = "fast",
    force: Force = False,
) -> None:
    """Fly a radar over a scene, and write the raw file."""
    raw = sarsim.simulate(scene, engine=engine, output=output, force=force)
    print(f"Wrote {output} with the {engine} engine: {raw}")
