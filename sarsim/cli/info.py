from sarsim.cli.terminal import AnyFile


def run(file: AnyFile) -> None:
    """Say what a raw or an image file holds."""
    from processing.files.any_file import open_any

    print(f"{file}: {open_any(file).info()}")
