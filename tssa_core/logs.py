"""Structured logs on standard error. Every line carries the node and the frame."""

import contextlib
import contextvars
import logging
import sys

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()
_context: dict[str, object] = {"node": None, "frame": None}
_seat: contextvars.ContextVar[str | None] = contextvars.ContextVar("seat", default=None)


class _Logger(structlog.WriteLogger):
    def msg(self, message: str) -> None:
        """A full disk must not end a node over a line of its log."""
        with contextlib.suppress(OSError):
            super().msg(message)

    debug = info = warning = error = msg


def configure(node: str, level: str) -> None:
    """Sets up the logs of a process: coloured on a terminal, JSON Lines otherwise."""
    _context["node"] = node
    structlog.configure(
        processors=[
            lambda _logger, _method, event: {**_context, "node": _seat.get() or _context["node"], **event},
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.dev.ConsoleRenderer() if sys.stderr.isatty() else structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=lambda: _Logger(sys.stderr),
        cache_logger_on_first_use=True,
    )


def context_of(node: str) -> contextvars.Context:
    """For the tasks of one node in a process of several."""
    context = contextvars.copy_context()
    context.run(_seat.set, node)
    return context


def at_frame(frame: int) -> None:
    """Context variables would not do here: they stay within the task that sets them."""
    _context["frame"] = frame
