"""Running a script in this process, which saves the seconds that a new one spends on imports."""

import io
import runpy
import sys
from contextlib import redirect_stdout
from unittest import mock


def run_script(path, *arguments):
    """What it prints. Its neighbours are imported anew, since those of another release have the same names."""
    with (
        mock.patch.object(sys, "argv", [path.name, *map(str, arguments)]),
        mock.patch.object(sys, "path", [str(path.parent), *sys.path]),
        redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)) as printed,
    ):
        try:
            runpy.run_path(str(path), run_name="__main__")
        finally:
            for neighbour in path.parent.glob("*.py"):
                sys.modules.pop(neighbour.stem, None)
    return printed.buffer.getvalue().decode()
