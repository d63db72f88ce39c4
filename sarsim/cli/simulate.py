"""`sarsim simulate`: from a scene to a raw file."""

from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import (
    Force,
    Memory,
    Output,
    SceneFile,
    Scheduler,
    byte_count,
)


def run(
    scene: SceneFile,
    output: Output,
    engine: Annotated[
        str, typer.Option(help="fast; exact, a per-sample sum; or hardware, at the ADC's rate.")
    ] = "fast",
    memory: Memory = "2GB",
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Fly a radar over a scene, and write the raw file."""
    raw = sarsim.simulate(
        scene,
        engine=engine,
        memory_bytes=byte_count(memory),
        output=output,
        force=force,
        scheduler=scheduler,
    )
    print(f"Wrote {output} with the {engine} engine: {raw}")
