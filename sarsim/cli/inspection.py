"""The commands that look into a file: `measure`, `bench`, `show` and `info`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.options import (
    AnyFile,
    Channel,
    Force,
    Json,
    Picture,
    argument,
    check_outputs,
    numbers,
    option,
    output_option,
)
from sarsim.cli.terminal import print_result

ViewableFile = Annotated[Path, argument("FILE", "A raw file, an image file or a file of layers.")]


def measure(
    file: AnyFile,
    at: Annotated[
        str | None,
        option(
            "Measure the target near this point, in metres: ALONG,RANGE in a slant image, X,Y in "
            "a ground image, or RANGE in a raw file.",
            "A,B",
        ),
    ] = None,
    region: Annotated[
        str | None,
        option("Give the statistics of this area, on the same axes as --at.", "A0:A1,B0:B1"),
    ] = None,
    count: Annotated[int, option("List at most this many targets.")] = 5,
    channel: Channel = 0,
    as_json: Json = False,
) -> None:
    """Measure point targets (position, widths, PSLR, ISLR, SNR and RCS) or a region."""
    spans: Any = region and [numbers(part, "--region", ":", 2) for part in region.split(",")]
    result = sarsim.measure(
        file, region=spans or None, at=numbers(at, "--at", ","), count=count, channel=channel
    )
    print_result(result, as_json)


def bench(
    raw: Annotated[Path, argument("RAW.h5", "The raw file of a range test or a delay-line test.")],
    reflector_m: Annotated[
        float | None, option("The reflector's true range, from which the cable delay is found.")
    ] = None,
    line_index: Annotated[
        float | None,
        option("The delay line's refractive index. With it, the sweep's nonlinearity is measured."),
    ] = None,
    sweep_error: Annotated[
        Path | None,
        option("Write the measured nonlinearity as a table that `focus` can remove.", "TABLE.csv"),
    ] = None,
    fft_length: Annotated[
        int | None, option("The length of the FFT in whose bins the peak's position is given.")
    ] = None,
    output: Picture = None,
    channel: Channel = 0,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Analyse a range test or a delay-line test."""
    check_outputs(force, sweep_error, picture=output)
    result = sarsim.bench(
        raw, reflector_m=reflector_m, line_index=line_index, fft_length=fft_length, channel=channel
    )
    if sweep_error:
        result.save_sweep_error(sweep_error, force=force)
    if output:
        result.plot(output, force=force)
    print_result(result, as_json)


def show(
    file: ViewableFile,
    output: Annotated[
        Path | None, output_option("The picture to write. By default, it is FILE.png.")
    ] = None,
    stage: Annotated[
        str | None,
        option("How to show a raw file: range (range-compressed, the default) or raw (as stored)."),
    ] = None,
    limits_db: Annotated[
        str | None,
        option(
            "The dB levels of black and white, from the peak unless calibrated.",
            "BLACK:WHITE",
        ),
    ] = None,
    title: Annotated[str | None, option("Use this title in place of the automatic one.")] = None,
    layer: Annotated[str | None, option("The layer to draw from a file of layers.")] = None,
    range_m: Annotated[
        str | None, option("Show only these ranges of a raw file.", "NEAR:FAR")
    ] = None,
    ramp: Annotated[
        str | None, option("Which ramps of a triangular sweep to show: up or down.")
    ] = None,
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


def info(file: ViewableFile) -> None:
    """Say what a raw file, an image file or a file of layers holds."""
    from processing.data.files.any_file import open_viewable

    print(f"{file}: {open_viewable(file).info()}")
