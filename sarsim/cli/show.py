from pathlib import Path
from typing import Annotated

import typer

import sarsim
from sarsim.cli.terminal import AnyFile, Channel, Force, numbers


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
    channel: Channel = 0,
    force: Force = False,
) -> None:
    """Draw a raw file, an image or a layer, with axes in metres."""
    from processing.files.any_file import open_viewable

    data, output = open_viewable(file), output or file.with_suffix(".png")
    if isinstance(data, sarsim.Layers):
        data.plot(output, layer=layer, title=title, force=force)
        print(f"Wrote {output}: {layer or next(iter(data.arrays))}")
        return
    if layer:
        raise typer.BadParameter(f"{file} has no layers", param_hint="--layer")
    if stage and not hasattr(data, "samples"):
        raise typer.BadParameter(f"{file} is a focused image, with no stages", param_hint="--stage")
    options: dict[str, Any] = {"stage": stage} if stage else {}
    range_m: Annotated[
        str | None, typer.Option(metavar="NEAR:FAR", help="For a raw file: the ranges to show.")
    ] = None,
    ramp: Annotated[str | None, typer.Option(help="For a triangle sweep: up or down.")] = None,
    channel: Channel = 0,
    force: Force = False,
) -> None:
    """Draw a raw file or an image, with axes in metres and a dB bar."""
    from processing.files.any_file import open_any
    from processing.plots.canvas import canvas
    from processing.plots.recordings import draw_recording
    from processing.recording import Recording

    data, output = open_any(file), output or file.with_suffix(".png")
    limits = numbers(limits_db, "--limits-db", ":", 2)
    if isinstance(data, Recording):
        span = numbers(range_m, "--range-m", ":", 2)
        with canvas(output, None, force) as axes:
            draw_recording(
                axes, data, stage or "range", channel, limits, title, range_m=span, ramp=ramp
            )
    elif stage or range_m or ramp:
        flag = "--stage" if stage else "--ramp" if ramp else "--range-m"
        raise typer.BadParameter(
            f"{file} is a focused image, with no stages or sweeps", param_hint=flag
        )
    else:
        axes = data.plot(output, channel=channel, limits_db=limits, title=title, force=force)
    low, high = axes.images[0].get_clim()
    print(f"Wrote {output}: {axes.get_title()}, shaded from {low:.3g} to {high:.3g}")
