"""Write a command so that it can be pasted into the user's shell."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN = re.compile(r"[\w+=:./-]+")
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'["$`\\!\n]')  # to a POSIX shell


def command_line(words: Iterable[object]) -> str:
    return " ".join(quoted(str(word)) for word in words)


def quoted(word: str) -> str:
    """Double quotes wherever they will do, since cmd.exe, PowerShell and POSIX shells all strip them.

    A report made on one system is often read on another. Only a word that holds a character which some shell expands
    inside double quotes is written for this system alone.
    """
    if sys.platform == "win32":
        return word if _PLAIN_ON_WINDOWS.fullmatch(word) else _quoted_for_windows(word)
    if _PLAIN.fullmatch(word):
        return word
    return shlex.quote(word) if _SPECIAL_IN_DOUBLE_QUOTES.search(word) else f'"{word}"'


def _quoted_for_windows(word: str) -> str:
    """Backslashes are doubled before a quote. A quote is doubled too, as cmd.exe does not know \\" for an escape."""
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
