"""The options that commands share, and the reading of their values."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim


def option(explanation: str, metavar: str | None = None) -> Any:
    """An option whose flag is the name of its parameter."""
    return typer.Option(help=explanation, metavar=metavar)


def output_option(explanation: str) -> Any:
    return typer.Option("-o", "--output", help=explanation)


def argument(metavar: str, explanation: str) -> Any:
    return typer.Argument(metavar=metavar, help=explanation)


AnyFile = Annotated[Path, argument("FILE", "A raw file or an image file.")]
ImageFile = Annotated[Path, argument("IMAGE.h5", "A focused image.")]
SceneFile = Annotated[Path, argument("SCENE.toml", "A scene file, or a ready-made scene's name.")]

Output = Annotated[Path, output_option("The file to write.")]
Picture = Annotated[Path | None, output_option("Write a plot to this file.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
Channel = Annotated[int, option("The channel to use, counted from 0.")]
Memory = Annotated[str, option("The memory that one block of the work may use, as 500MB.", "SIZE")]
Scheduler = Annotated[
    str | None, option("Run on the Dask cluster at this address, as tcp://HOST:8786.", "ADDRESS")
]
GridText = Annotated[
    str | None,
    option(
        "The ground grid, in metres. By default, it covers the whole scene.",
        "X0:X1:DX,Y0:Y1:DY[,Z]",
    ),
]
Looks = Annotated[float, option("The number of independent looks averaged in each estimate.")]
Dem = Annotated[Path | None, option("A digital elevation model (DEM) of the ground, as a GeoTIFF.")]
Datum = Annotated[
    str | None, option("What the DEM's heights are measured from: local, ellipsoid or geoid.")
]
GeoidHeight = Annotated[
    float | None, option("The height of the geoid (sea level) above the WGS-84 ellipsoid here.")
]
FillVoids = Annotated[
    bool, typer.Option("--fill-voids", help="Fill gaps in the DEM with the nearest valid height.")
]
Place = Annotated[
    str | None, option("The WGS-84 position of the local frame's origin.", "LAT,LON,HEIGHT")
]


def numbers(text: str | None, flag: str, separator: str, count: int | None = None) -> tuple | None:
    """Parse the numbers in an option such as `--range-m 100:200`, and check their count."""
    if text is None:
        return None
    try:
        values = tuple(map(float, text.split(separator)))
    except ValueError:
        values = ()
    if not values or count not in (None, len(values)):
        example = separator.join(["100", "250", "10"][: count or 2])
        raise typer.BadParameter(f"{text!r} must read like {example}", param_hint=flag)
    return values


def dem_settings(
    file: Path | None, datum: str | None, geoid_height_m: float | None, fill_voids: bool
) -> dict[str, Any] | None:
    """The `dem` argument that the four DEM options amount to, or None if there is no DEM."""
    if not file and (datum or fill_voids or geoid_height_m is not None):
        raise typer.BadParameter(
            "--datum, --geoid-height-m and --fill-voids describe a DEM, and none is given",
            param_hint="--dem",
        )
    voids = "fill" if fill_voids else "refuse"
    stated = {"file": file, "datum": datum, "geoid_height_m": geoid_height_m, "voids": voids}
    return {key: value for key, value in stated.items() if value is not None} if file else None


def byte_count(text: str) -> float:
    """Parse a size such as 500MB or 2GiB into bytes."""
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d+)?)\s*([kmgt]?)(i?)b?\s*", text, re.IGNORECASE)
    if not found:
        raise typer.BadParameter(f"{text!r} must read like 500MB or 4GB", param_hint="--memory")
    return float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2].lower() or " ")


def origin_of(text: str | None) -> "sarsim.Origin | None":
    """Parse `--origin LAT,LON,HEIGHT`."""
    from processing.core.geodesy import origin_at

    place = numbers(text, "--origin", ",")
    if place and len(place) != 3:
        raise typer.BadParameter("it must read like 55.36,10.43,59.3", param_hint="--origin")
    return origin_at(place) if place else None


def check_outputs(force: bool, *paths: Path | None, picture: Path | None = None) -> None:
    """Refuse any output that cannot be written, before the work starts or a file is made."""
    from processing.core.output import check_output

    for path in filter(None, paths):
        check_output(path, force)
    if picture:
        from processing.display.canvas import picture_format

        picture_format(picture, force)
