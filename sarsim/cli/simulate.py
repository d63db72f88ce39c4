from typing import Annotated

import typer

import sarsim
from sarsim.cli.terminal import Force, Output, SceneFile


def run(
    scene: SceneFile,
    output: Output,
    engine: Annotated[
        str, typer.Option(help="fast; exact, a per-sample sum; or hardware, at the ADC's rate.")
    ] = "fast",
    force: Force = False,
) -> None:
    """Fly a radar over a scene, and write the raw file."""
    raw = sarsim.simulate(scene, engine=engine, output=output, force=force)
    print(f"Wrote {output} with the {engine} engine: {raw}")
