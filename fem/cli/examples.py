"""The examples that ship with the package."""

from pathlib import Path

from materials.errors import InputError
from materials.support.atomic import write_atomically


def _source() -> Path:
    """Beside the code in an installed wheel, and at the top of a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "example_files"
    return installed if installed.is_dir() else package.parent / "examples"


def example(*, out: Path = Path("examples")) -> None:
    """Write the example files into a folder.

    Args:
        out: The folder. By default, examples here.
    """
    contents = {out / path.name: path.read_bytes() for path in sorted(_source().iterdir()) if path.is_file()}
    # Nothing is written if a file of the user's is in the way.
    for target, data in contents.items():
        if target.exists() and target.read_bytes() != data:
            raise InputError("this file differs from the example. Move it, or use another --out.", place=str(target))
    out.mkdir(parents=True, exist_ok=True)
    for target, data in contents.items():
        if not target.exists():
            write_atomically(target, data)
        print(target)
