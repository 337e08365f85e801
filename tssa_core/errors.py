"""The errors that users see, each with its exit status."""

import difflib
from collections.abc import Iterable


class TssaError(Exception):
    """Something that the user can act on. The command line prints it without a traceback."""

    exit_status = 1


class InputError(TssaError, ValueError):
    """A setting, a file or an argument is wrong. Nothing has been started."""

    exit_status = 2


class RunError(TssaError):
    """A run began but could not finish. Its folder has the frames so far."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A hint that names the entry of `known` nearest to `word`, or lists them all if none is near."""
    options = list(known)
    # A key typed without its unit or its end is too short for difflib to find.
    near = [option for option in options if option.rpartition("_")[0] == word != ""]
    near = near or difflib.get_close_matches(word, options, n=1, cutoff=0.75)
    near = near or [option for option in options if word and option.startswith(word)]
    near = near or difflib.get_close_matches(word, options, n=1, cutoff=0.5)
    return f"did you mean '{near[0]}'?" if near else f"choose from {', '.join(options)}"
