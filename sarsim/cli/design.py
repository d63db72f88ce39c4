"""`sarsim design`: a radar from requirements, or a trade study."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.options import Force, Json, Scheduler, check_outputs
from sarsim.cli.terminal import print_result


def _file(explanation: str, *names: str) -> Any:
    return typer.Option(*names, help=explanation, metavar="FILE")


def _swept(text: str) -> tuple[str, list[Any]]:
    key, _, values = text.partition("=")
    if not (key.strip() and values.strip()):
        raise typer.BadParameter(f"{text!r} must read like speed_m_s=40,70", param_hint="--sweep")
    try:
        return key.strip(), json.loads(f"[{values}]")
    except ValueError:
        return key.strip(), [word.strip() for word in values.split(",")]


def run(
    requirements: Annotated[Path, typer.Argument(metavar="REQUIREMENTS.toml")],
    output: Annotated[Path | None, _file("An HTML report to write.", "-o", "--output")] = None,
    radar: Annotated[Path | None, _file("Write the radar as TOML.")] = None,
    scene: Annotated[Path | None, _file("Write it with a flight, ready for `simulate`.")] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Fly it, focus, and compare.")] = False,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,...", help="A trade study over these values; may be repeated."
        ),
    ] = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Design a radar from its requirements."""
    if sweep:
        if output or radar or scene or verify:
            raise sarsim.SarsimError(
                "-o, --radar, --scene and --verify are for one design: drop them, or --sweep"
            )
        study = sarsim.trade(requirements, dict(map(_swept, sweep)), scheduler=scheduler)
        print(json.dumps(study.to_list(), indent=2) if as_json else study.table())
        return
    if scheduler is not None:
        raise sarsim.SarsimError("--scheduler is for a trade study: add --sweep KEY=A,B,...")
    check_outputs(force, output, radar, scene)
    result = sarsim.design(requirements, verify=verify)
    print_result(result, as_json)
    if output:
        result.save_report(output, force=force)
    if not result.met:
        problems = "\n  ".join(result.problems)
        raise sarsim.SarsimError(f"{requirements}: the requirements cannot be met\n  {problems}")
    if radar:
        result.save_radar(radar, force=force)
    if scene:
        result.save_scene(scene, force=force)
