"""tssa report."""

from argparse import Namespace

from tssa.report.page import write_report
from tssa.results.summary_text import short_path


def report(options: Namespace) -> None:
    print(short_path(write_report(options.folder, options.frame).absolute()))
