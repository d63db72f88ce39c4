"""`sarsim show`: a picture of a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.options import AnyFile, Channel, Force, numbers


def run(
    file: AnyFile,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="The picture; by default, FILE.png.")
    ] = None,
    stage: Annotated[
        str | None, typer.Option(help="For a raw file: range (compressed, the default) or raw.")
    ] = None,
    limits_db: Annotated[
        str | None, typer.Option(metavar="BLACK:WHITE", help="In dB from the peak.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="In place of the picture's own.")] = None,
    layer: Annotated[str | None, typer.Option(help="Which, of a file of layers.")] = None,
    range_m: Annotated[
        str | None, typer.Option(metavar="NEAR:FAR", help="For a raw file: the ranges to show.")
    ] = None,
    ramp: Annotated[str | None, typer.Option(help="For a triangle sweep: up or down.")] = None,
    channel: Channel = 0,
    force: Force = False,
) -> None:
    """Draw a raw file, an image or a layer, with axes in metres."""
    from processing.data.files.any_file import open_viewable

    data, output = open_viewable(file), output or file.with_suffix(".png")
    kinds = {sarsim.Recording: "a raw file", sarsim.Layers: "a file of layers"}
    for flag, given, kind in (
        ("--stage", stage, sarsim.Recording),
        ("--ramp", ramp, sarsim.Recording),
        ("--range-m", range_m, sarsim.Recording),
        ("--layer", layer, sarsim.Layers),
    ):
        if given and not isinstance(data, kind):
            raise typer.BadParameter(f"it is for {kinds[kind]}, and {file} is not", param_hint=flag)
    if isinstance(data, sarsim.Layers):
        data.plot(output, layer=layer, title=title, force=force)
        print(f"Wrote {output}: {layer or next(iter(data.arrays))}")
        return
    options: dict[str, Any] = {"limits_db": numbers(limits_db, "--limits-db", ":", 2)}
    if isinstance(data, sarsim.Recording):
        span = numbers(range_m, "--range-m", ":", 2)
        options |= {"stage": stage or "range", "range_m": span, "ramp": ramp}
    axes = data.plot(output, channel=channel, title=title, force=force, **options)
    low, high = axes.images[0].get_clim()
    print(f"Wrote {output}: {axes.get_title()}, shaded from {low:.3g} to {high:.3g}")
