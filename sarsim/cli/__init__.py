"""The `sarsim` command. Each subcommand is a few lines over one API call, in a file of its own.

Nothing heavy is imported until a subcommand runs, so that `--help` answers at once.
"""

import io
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

import sarsim
from sarsim._layers import check_not_shadowed
from sarsim.cli import (
    attach,
    bench,
    change,
    check,
    demo,
    design,
    despeckle,
    export,
    focus,
    gmti,
    import_,
    info,
    insar,
    measure,
    multilook,
    probe,
    project,
    show,
    simulate,
    track,
)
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
for module in (
    demo,
    design,
    simulate,
    probe,
    import_,
    check,
    track,
    attach,
    focus,
    project,
    multilook,
    despeckle,
    insar,
    change,
    gmti,
    export,
    measure,
    bench,
    show,
    info,
):
    app.command(module.__name__.rpartition(".")[2].rstrip("_"))(module.run)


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
    # A kill then unwinds as Ctrl-C does, and so leaves no scratch file.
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
            say("error: out of memory; take a shorter flight, or a smaller part of the image")
            sys.exit(2)
        except SystemError as error:
            from processing.core.kernels.threads import was_interrupted

            if not was_interrupted(error):
                raise
            sys.exit(130)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {with_flags(str(message))}")
