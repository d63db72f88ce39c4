"""The commands that need no real data: `demo`, `design`, `simulate` and `probe`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import sarsim
from sarsim.cli.options import (
    Force,
    Json,
    Memory,
    Output,
    Picture,
    SceneFile,
    Scheduler,
    argument,
    byte_count,
    check_outputs,
    option,
    output_option,
)
from sarsim.cli.terminal import print_result


def demo(
    output: Annotated[Path, output_option("The folder to write the files into.")] = Path("demo"),
    force: Force = False,
) -> None:
    """Simulate and focus a microASAR flight over farmland."""
    sarsim.demo(output, force=force)
    print(f"Wrote raw.h5 and image.h5 in {output}. Now look at {output / 'image.png'}")


def design(
    requirements: Annotated[
        Path, argument("REQUIREMENTS.toml", "What the radar must do, and the hardware on hand.")
    ],
    output: Annotated[Path | None, output_option("Write an HTML report to this file.")] = None,
    radar: Annotated[Path | None, option("Write the radar's settings as TOML.", "FILE")] = None,
    scene: Annotated[
        Path | None,
        option("Write a scene for `simulate` in which the radar flies past three targets.", "FILE"),
    ] = None,
    verify: Annotated[
        bool,
        typer.Option(
            "--verify", help="Simulate and focus the design, and compare it with the predictions."
        ),
    ] = False,
    sweep: Annotated[
        list[str] | None,
        option(
            "Run a trade study over these values of one setting. Repeat it for more settings.",
            "KEY=A,B,...",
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
                "-o, --radar, --scene and --verify are for one design: drop them, or drop --sweep"
            )
        study = sarsim.trade(requirements, dict(map(_swept_setting, sweep)), scheduler=scheduler)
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


def _swept_setting(text: str) -> tuple[str, list[Any]]:
    """The key and the values of one `--sweep`. Values that are not JSON are taken as words."""
    key, _, values = text.partition("=")
    if not (key.strip() and values.strip()):
        raise typer.BadParameter(f"{text!r} must read like speed_m_s=40,70", param_hint="--sweep")
    try:
        return key.strip(), json.loads(f"[{values}]")
    except ValueError:
        return key.strip(), [word.strip() for word in values.split(",")]


def simulate(
    scene: SceneFile,
    output: Output,
    engine: Annotated[
        str,
        option(
            "How echoes are computed: fast; exact, which sums every scatterer at every sample; or "
            "hardware, which runs the receiver chain at the ADC's rate."
        ),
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


def probe(
    scene: SceneFile,
    output: Picture = None,
    time_s: Annotated[
        float | None,
        option("The time in the flight to probe. By default, it is when the echoes are strongest."),
    ] = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show the receiver's spectrum and levels after each stage."""
    check_outputs(force, picture=output)
    result = sarsim.probe(scene, time_s=time_s)
    if output:
        result.plot(output, force=force)
    print_result(result, as_json)
