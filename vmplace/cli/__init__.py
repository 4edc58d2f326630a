"""The command line: parse, call the library, print.

Commands import the library inside their bodies, so that `--help` stays quick.
"""

import gc
import os
import sys
from io import TextIOWrapper

from vmplace.cli.app import app
from vmplace.model.errors import InputError


def main() -> None:
    gc.set_threshold(100_000)  # The default spends a fifth of the loading and drawing time here.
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
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
