"""One way for every record to print, as text and in a notebook."""

from __future__ import annotations

import html
import textwrap
from abc import ABC, abstractmethod
from typing import TypeAlias

import pandas as pd

_WIDTH = 100
_MOST_ROWS = 60


class Verbatim(str):
    """Text whose line breaks and spaces matter, such as equations."""


Part: TypeAlias = str | pd.DataFrame


class Printable(ABC):
    """A record that lists its parts: a title, then paragraphs, `Verbatim` text and tables.

    A dataclass that inherits this needs ``repr=False``. All text is escaped in HTML.
    """

    @abstractmethod
    def _parts(self) -> list[Part]: ...

    def __repr__(self) -> str:
        return "\n\n".join(_as_text(part) for part in self._parts())

    def _repr_html_(self) -> str:
        title, *rest = self._parts()
        return f"<div><p><strong>{html.escape(str(title))}</strong></p>{''.join(map(_as_html, rest))}</div>"


def _number(value: float) -> str:
    return f"{value:.6g}"


def _as_text(part: Part) -> str:
    if isinstance(part, pd.DataFrame):
        return part.to_string(float_format=_number, max_rows=_MOST_ROWS)
    return str(part) if isinstance(part, Verbatim) else textwrap.fill(part, _WIDTH, break_on_hyphens=False)


def _as_html(part: Part) -> str:
    if isinstance(part, pd.DataFrame):
        return part.to_html(float_format=_number, max_rows=_MOST_ROWS, escape=True)
    tag = "pre" if isinstance(part, Verbatim) else "p"
    return f"<{tag}>{html.escape(part)}</{tag}>"
