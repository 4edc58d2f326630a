"""The command line parses its arguments, calls the library, and prints the result.

Commands import the library inside their bodies, so that `--help` stays quick.
"""

import atexit
import gc
import os
import sys
from io import TextIOWrapper

from vmplace.cli.app import app
from vmplace.model.errors import InputError


def main() -> None:
    """Run the command in `sys.argv`. Bad input ends in a message and the exit code 2."""
    _tune_for_speed()
    # A character that the terminal cannot encode, such as ×, must not end the program.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="vmplace")
    except InputError as error:
        from vmplace.cli.terminal import complain

        complain("error", str(error))
        sys.exit(2)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush would fail on the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


def _tune_for_speed() -> None:
    """These settings are for the whole process, so the library leaves them to its caller."""
    # Python's default collects garbage all through the imports, and several times more at the end.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # The matrices here are small, and idle threads of BLAS would spin on the cores that do work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package for its plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
