"""`sarsim probe`: the receiver, stage by stage."""

from typing import Annotated

import typer

import sarsim
from sarsim.cli.options import Force, Json, Picture, SceneFile, check_outputs
from sarsim.cli.terminal import print_result


def run(
    scene: SceneFile,
    output: Picture = None,
    time_s: Annotated[
        float | None, typer.Option(help="By default, when echoes are loudest.")
    ] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show the receiver's spectrum and levels after each stage."""
    check_outputs(force, picture=output)
    found = sarsim.probe(scene, time_s=time_s)
    if output:
        found.plot(output, force=force)
    print_result(found, as_json)
