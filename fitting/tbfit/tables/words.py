"""Compare the words of a table whatever their case, accents and punctuation, and list them in messages."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

from tbfit.errors import InputError

FOOTNOTE_MARKS = "*†‡§¶¹²³⁴⁵⁶⁷⁸⁹⁰ᵃᵇᶜᵈ"
_UNMARKED = str.maketrans(dict.fromkeys(FOOTNOTE_MARKS, " ") | {"%": " percent ", "\u200b": "", "\ufeff": ""})
_TOTAL = re.compile(
    r"((grand|sub) ?)?(total|totals|totale|totales|totaux|totais)( .*)?|.* (sub)?total|sum|all|overall|todos|ensemble"
    r"|all (years|months|regions|states|ages|age groups|sexes|genders|forms|types|cases|persons|districts|provinces)"
    r"|both( sexes| genders)?|btsx|sex btsx|ambos( (os |los )?sexos)?|(les )?deux sexes|tous( ages| sexes)?"
    r"|toutes formes|todas( (as |las )?(formas|idades|edades))?|(ins)?gesamt|summe|totaal|toplam|jumla|jumlah"
    r"|итого|всего|оба пола|ድምር|ጠቅላላ( ድምር)?|ida ama|合计|总计"
)


def vocabulary(text: str) -> frozenset[str]:
    """The words of `text`, in which an underscore joins the words of a phrase."""
    return frozenset(key(word) for word in text.split())


@lru_cache(maxsize=1 << 16)
def key(text: str) -> str:
    """Lower-case words without accents or footnote marks, with one space between them."""
    letters = unicodedata.normalize("NFKD", text.translate(_UNMARKED)).casefold()
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


@lru_cache(maxsize=1 << 12)
def spaced_key(text: str) -> str:
    """As `key`, with the words of a name such as WeekEnding or TBCases set apart."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=TB)(?=[A-Z][a-z])", " ", text))


def phrases(text: str) -> re.Pattern[str]:
    """A pattern that finds any word of `text` in a key. An underscore joins words, and * stands for any letters."""
    patterns = [" ".join(r"\w*".join(map(key, word.split("*"))) for word in each.split("_")) for each in text.split()]
    return re.compile(rf"\b(?:{'|'.join(patterns)})\b")


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(key(text)) is not None


def listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    shown = ", ".join(name if len(name) <= 100 else f"{name[:97]}..." for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def not_among(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """Like `errors.unknown`, for a file that may offer thousands of choices."""
    by_key = {key(choice): choice for choice in choices if choice}
    near = [each for each in by_key if key(name) and key(name) in each]
    near = near or get_close_matches(key(name)[:200], list(by_key)[:5000], n=1)
    hint = f" Did you mean '{by_key[near[0]]}'?" if near else ""
    return InputError(f"unknown {kind} '{name[:100]}'.{hint} The choices are: {listed(by_key.values(), 12) or 'none'}.")
