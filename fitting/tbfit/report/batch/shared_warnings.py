"""Warnings that nearly every region carries. They are said once, so that the rarer ones stand out."""

import re
from collections.abc import Mapping, Sequence

from tbfit.tables import words

_NEARLY_ALL = 0.8
_FIGURES = re.compile(r"\([^)]*\)|(?<![\w'])\d[\w,.-]*( Q\d)?")


def kind_of(warning: str) -> str:
    """Two warnings are of one kind if they differ only in their numbers, dates and brackets."""
    return _FIGURES.sub("#", warning)


def shared(warnings: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Of the warnings by region, each kind that nearly all have, with the sentences that say it once."""
    by_kind: dict[str, dict[str, str]] = {}
    for region, texts in sorted(warnings.items()):
        for text in texts:
            by_kind.setdefault(kind_of(text), {}).setdefault(region, text)
    return {
        kind: _said_once(texts, sorted(warnings))
        for kind, texts in by_kind.items()
        if len(texts) >= _NEARLY_ALL * len(warnings)
    }


def _said_once(texts: Mapping[str, str], regions: Sequence[str]) -> str:
    region, text = next(iter(texts.items()))
    if len(regions) == 1:
        return text
    where = "In every ranked region"
    if others := [name for name in regions if name not in texts]:
        where = f"In {len(texts):,} of the {len(regions):,} ranked regions (not in {words.listed(others)})"
    if len(set(texts.values())) > 1:
        where += f", here with the figures of {region}"
    return f"{where}: {text}"
