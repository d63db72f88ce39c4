"""The options that commands share, and the reading of their values."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim

Output = Annotated[Path, typer.Option("-o", "--output", help="The file to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace an existing output.")]
AnyFile = Annotated[Path, typer.Argument(metavar="FILE", help="A raw or an image file.")]
SceneFile = Annotated[
    Path, typer.Argument(metavar="SCENE.toml", help="A scene file, or a ready-made scene's name.")
]
Picture = Annotated[Path | None, typer.Option("-o", "--output", help="A picture to write.")]
ImageFile = Annotated[Path, typer.Argument(metavar="IMAGE.h5", help="A focused image.")]
Channel = Annotated[int, typer.Option(help="The receive channel, from 0.")]
Memory = Annotated[str, typer.Option(metavar="SIZE", help="The budget for a block, such as 500MB.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on Dask, such as at tcp://HOST:8786.")
]
GridText = Annotated[
    str | None, typer.Option(metavar="X0:X1:DX,Y0:Y1:DY[,Z]", help="By default, all of it.")
]
Looks = Annotated[float, typer.Option(help="The independent looks in each estimate.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
Dem = Annotated[Path | None, typer.Option(help="A GeoTIFF of the ground's heights.")]
Datum = Annotated[str | None, typer.Option(help="The DEM's: local, ellipsoid or geoid.")]
GeoidHeight = Annotated[float | None, typer.Option(help="Above the ellipsoid.")]
FillVoids = Annotated[bool, typer.Option("--fill-voids", help="With the nearest height.")]
Place = Annotated[
    str | None, typer.Option(metavar="LAT,LON,HEIGHT", help="Of the local frame, in WGS-84.")
]


def numbers(text: str | None, flag: str, separator: str, count: int | None = None) -> tuple | None:
    """The numbers in an option such as `--range-m 100:200`."""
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
    if not file and (datum or fill_voids or geoid_height_m is not None):
        raise typer.BadParameter(
            "--datum, --geoid-height-m and --fill-voids describe it, and none is given",
            param_hint="--dem",
        )
    voids = "fill" if fill_voids else "refuse"
    stated = {"file": file, "datum": datum, "geoid_height_m": geoid_height_m, "voids": voids}
    return {key: value for key, value in stated.items() if value is not None} if file else None


def byte_count(text: str) -> float:
    """The number in an option such as `--memory 500MB`."""
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d+)?)\s*([kmgt]?)(i?)b?\s*", text, re.IGNORECASE)
    if not found:
        raise typer.BadParameter(f"{text!r} must read like 500MB or 4GB", param_hint="--memory")
    return float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2].lower() or " ")


def origin_of(text: str | None) -> "sarsim.Origin | None":
    from processing.core.geodesy import origin_at

    place = numbers(text, "--origin", ",")
    if place and len(place) != 3:
        raise typer.BadParameter("it must read like 55.36,10.43,59.3", param_hint="--origin")
    return origin_at(place) if place else None


def check_outputs(force: bool, *paths: Path | None, picture: Path | None = None) -> None:
    """Refuse any that could not be written, before the work and before another is."""
    from processing.core.output import check_output

    for path in filter(None, paths):
        check_output(path, force)
    if picture:
        from processing.display.canvas import picture_format

        picture_format(picture, force)
