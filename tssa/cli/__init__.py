"""The command line. Each command imports what it needs only when it runs."""

import atexit
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from tssa.cli.link_parser import without_the_program
from tssa.cli.parser import build_parser
from tssa.cli.process import quick_imports
from tssa.system import ONE_THREAD, explain, raise_open_file_limit
from tssa_core.errors import TssaError

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    own, program = without_the_program(sys.argv[1:] if arguments is None else list(arguments))
    options = build_parser().parse_args(own)
    # A user's program gets the environment as it was.
    options.arguments, options.program, options.environment = own, program, dict(os.environ)
    # Before NumPy loads.
    os.environ.update(ONE_THREAD)
    raise_open_file_limit()
    # Python would otherwise search all objects for garbage as it exits, which takes 0.4 s once Numba is loaded.
    atexit.register(gc.freeze)
    warnings.formatwarning = lambda message, *_, **__: f"tssa: warning: {message}\n"
    if options.command != "serve":
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    module, _, function = options.handler.partition(".")
    try:
        with quick_imports():
            command = getattr(importlib.import_module(f"tssa.cli.{module}"), function)
        status: int | None = command(options)
        sys.stdout.flush()
    except TssaError as error:
        print(f"tssa: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("tssa: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has seen enough. Python would otherwise complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"tssa: {error.filename or 'system error'}: {explain(error)}", file=sys.stderr)
        return 1
    return status or 0
