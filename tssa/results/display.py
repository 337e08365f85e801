"""Tables for a notebook."""

import html
from collections.abc import Collection, Sequence
from typing import Any

from tssa_core.errors import InputError, did_you_mean


def html_table(caption: str, lines: Sequence[Sequence[str]]) -> str:
    """The first line is the heading. Everything is shown as text."""

    def row(tag: str, cells: Sequence[str]) -> str:
        return "".join(["<tr>", *(f'<{tag} style="{style}">{_as_text(cell)}</{tag}>' for cell in cells), "</tr>"])

    style = "text-align: left; white-space: nowrap"
    body = "".join(row("td", cells) for cells in lines[1:])
    return f"<p>{_as_text(caption)}</p><table><thead>{row('th', lines[0])}</thead><tbody>{body}</tbody></table>"


def _as_text(text: str) -> str:
    # Jupyter sets whatever stands between two dollar signs of one element as maths.
    return html.escape(text).replace("$", "<span>$</span>")


def data_frame(rows: list[dict[str, Any]]) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a DataFrame needs pandas: pip install pandas") from None
    return pandas.DataFrame(rows)


def require_one_of(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"there is no {what} {name!r} here; {did_you_mean(name, known)}")
