"""The `sarsim` command. Each subcommand is a few lines over one API call.

Nothing heavy is imported until a subcommand runs, so that `--help` answers at once.
"""

import io
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

import sarsim
from sarsim._layers import check_not_shadowed
from sarsim.cli import focus, importing, inspection, products, simulation
from sarsim.cli.flags import with_flags
from sarsim.cli.terminal import progress_bar, say

app = typer.Typer(
    help="Design, simulate and focus small LFM-CW synthetic aperture radars.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
# In the order that `sarsim --help` lists them, which is the order of the work.
_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": simulation.demo,
    "design": simulation.design,
    "simulate": simulation.simulate,
    "probe": simulation.probe,
    "import": importing.import_,
    "check": importing.check,
    "track": importing.track,
    "attach": importing.attach,
    "focus": focus.run,
    "project": products.project,
    "multilook": products.multilook,
    "despeckle": products.despeckle,
    "insar": products.insar,
    "change": products.change,
    "gmti": products.gmti,
    "export": products.export,
    "measure": inspection.measure,
    "bench": inspection.bench,
    "show": inspection.show,
    "info": inspection.info,
}
for name, command in _COMMANDS.items():
    # Without `short_help`, the list of commands would cut each summary off at the line's end.
    app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sarsim {sarsim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: with 2 for bad input, and with 130 when interrupted."""
    try:
        check_not_shadowed()
    except ImportError as error:
        say(f"error: {error}")
        sys.exit(2)
    from processing.core.errors import SarsimError, SarsimWarning
    from processing.core.progress import shown_by

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for terminals with no × or °
    # Treat SIGTERM as Ctrl-C, so that the stack unwinds and temporary files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with warnings.catch_warnings(), shown_by(progress_bar):
        warnings.simplefilter("default", SarsimWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="sarsim")
        except (SarsimError, OSError) as error:
            say(f"error: {with_flags(str(error))}")
            sys.exit(2)
        except MemoryError:
            say("error: out of memory; use a shorter flight, or a smaller part of the image")
            sys.exit(2)
        except SystemError as error:
            from processing.core.kernels.threads import was_interrupted

            if not was_interrupted(error):
                raise
            sys.exit(130)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {with_flags(str(message))}")
