"""Structured logs on standard error. Every line carries the node and the frame."""

import logging
import sys

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()
_context: dict[str, object] = {"node": None, "frame": None}


def configure(node: str, level: str) -> None:
    """Sets up the logs of a process that plays one node: coloured on a terminal, JSON Lines otherwise."""
    _context["node"] = node
    structlog.configure(
        processors=[
            lambda _logger, _method, event: {**_context, **event},
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.dev.ConsoleRenderer() if sys.stderr.isatty() else structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )


def at_frame(frame: int) -> None:
    """Context variables would not do here: they stay within the task that sets them."""
    _context["frame"] = frame
