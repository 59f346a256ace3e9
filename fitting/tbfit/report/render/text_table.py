"""Small tables and lists of text, for a terminal, a page or Markdown."""

import textwrap
from dataclasses import dataclass

from tbfit.errors import shortened
from tbfit.options.flags import mentions

_UNBROKEN_SPACE = "\uffff"  # a code point that is no character


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]

    def as_text(self) -> str:
        rows = [self.header, *self.rows] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.title, *lines])

    def as_markdown(self) -> str:
        lines = [
            "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (self.header, *self.rows)
        ]
        return "\n".join([lines[0], "|" + "---|" * len(self.header), *lines[1:]])


def listed(items: list[str]) -> list[str]:
    return [wrapped(item, first="- ", later="  ") for item in items]


def wrapped(text: str, *, first: str = "", later: str = "") -> str:
    """The text in lines of 100 characters, with these indents. An option stays on one line, so it can be pasted."""
    text = shortened(text)
    for start, end, _, _ in mentions(text):
        text = text[:start] + text[start:end].replace(" ", _UNBROKEN_SPACE) + text[end:]
    lines = textwrap.fill(
        text, 100, initial_indent=first, subsequent_indent=later, break_on_hyphens=False, break_long_words=False
    )
    return lines.replace(_UNBROKEN_SPACE, " ")
