"""`sarsim info`: what a file holds."""

from sarsim.cli.options import AnyFile


def run(file: AnyFile) -> None:
    """Say what a raw, an image or a layers file holds."""
    from processing.data.files.any_file import open_viewable

    print(f"{file}: {open_viewable(file).info()}")
