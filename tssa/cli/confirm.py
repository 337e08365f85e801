"""A run's folder may come from anybody, so its code is named before it runs."""

import sys

from tssa.scenarios.schemes.code import code_notice
from tssa_core.errors import InputError


def agree_to_run(code: list[str], yes: bool) -> None:
    """Names a scheme's file or module, and on a terminal asks first."""
    if not code:
        return
    notice = f"tssa: {code_notice(code)}"
    if yes or not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        print(notice, file=sys.stderr)
        return
    print(f"{notice}. Go on? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("nothing was run; --yes agrees beforehand")
