import json
from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.terminal import Force, Json


def _file(explanation: str, *names: str) -> Any:
    return typer.Option(*names, help=explanation, metavar="FILE")


def run(
    requirements: Annotated[Path, typer.Argument(metavar="REQUIREMENTS.toml")],
    output: Annotated[Path | None, _file("An HTML report to write.", "-o", "--output")] = None,
    radar: Annotated[Path | None, _file("Write the radar as TOML.")] = None,
    scene: Annotated[Path | None, _file("Write it with a flight, ready for `simulate`.")] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Fly it, focus, and compare.")] = False,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Design a radar from its requirements."""
    from processing.files.output import check_output

    for path in filter(None, (output, radar, scene)):
        check_output(path, force)
    result = sarsim.design(requirements, verify=verify)
    print(json.dumps(result.to_dict(), indent=2) if as_json else result)
    if output:
        result.save_report(output, force=force)
    if not result.met:
        problems = "\n  ".join(result.problems)
        raise sarsim.SarsimError(f"{requirements}: the requirements cannot be met\n  {problems}")
    if radar:
        result.save_radar(radar, force=force)
    if scene:
        result.save_scene(scene, force=force)
