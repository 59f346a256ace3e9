"""The numbers that a paper prints, as kept in printed/NAME.toml beside its model file."""

import math
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from tbfit import files
from tbfit.errors import InputError, at

FORMAT_VERSION = 1

Quantity = Literal[
    "R0", "R0_paper", "threshold", "sensitivity", "disease_free", "endemic", "first_fold", "last_fold", "first_fold_R0"
]
_OF_NOTHING = ("R0", "R0_paper")
WORDS = ("none", "+", "-")


class PrintedNumber(files.Schema):
    """`printed` is text, since its digits say how closely it can agree. With no `quantity` nothing is recomputed."""

    label: str
    printed: str
    quantity: Quantity | None = None
    of: str | None = None
    set: dict[str, float] = Field(default_factory=dict)
    times: str = "1"
    cause: str = ""
    unstated: str = ""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.printed not in WORDS and not math.isfinite(float(self.printed)):
            raise ValueError(f"printed must be a number, or one of {', '.join(WORDS)}")
        if self.quantity is None and not self.unstated:
            raise ValueError("needs a quantity, or else unstated, to say why there is none")
        if self.of is None and self.quantity not in (None, *_OF_NOTHING):
            raise ValueError(f"say which parameter or compartment this {self.quantity} is of")
        return self


class Printed(files.Schema):
    format_version: int
    remark: str = ""
    figures: list[PrintedNumber] = Field(default_factory=list)


def place_of(model_file: Path) -> Path:
    return model_file.parent / "printed" / model_file.name


def read_printed(model_file: Path) -> Printed:
    path = place_of(model_file)
    with at(str(path)):
        if not path.is_file():
            raise InputError(
                "no such file. It lists the numbers that the model's paper prints: see docs/reference/analysis.md."
            )
        return files.parse_toml(files.read_text(path), Printed, FORMAT_VERSION)
