"""The keys of a model file. docs/reference/model-files.md describes each."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tbfit.files import Schema

FORMAT_VERSION = 1
LIMITS = {"compartments": 200, "parameters": 500, "expressions": 1000, "flows": 2000, "measures": 100, "strains": 50}

TimeUnit = Literal["year", "month", "week", "day"]
FlowKind = Literal["infection", "recovery", "tb_death"]
MeasureKind = Literal["count", "stock", "outcome", "route"]
MEASURE_KINDS: tuple[MeasureKind, ...] = ("count", "stock", "outcome", "route")


def _as_text(value: Any) -> Any:
    return repr(value) if type(value) in (int, float) else value


Formula = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[list[str], Field(min_length=1)]


class CompartmentEntry(Schema):
    meaning: str = ""
    infected: bool = False
    active: bool = False
    published: float | None = Field(default=None, ge=0)


class ParameterEntry(Schema):
    meaning: str = ""
    unit: str = ""
    range: Literal["positive", "share", "real"] = "positive"
    value: float | None = None
    prior: str | None = None
    fixed: float | None = None
    derived: Formula | None = None
    source: str | None = None
    assumed: str | None = None

    @model_validator(mode="after")
    def _has_one_role(self) -> Self:
        roles = [role for role in ("prior", "fixed", "derived") if getattr(self, role) is not None]
        if len(roles) > 1:
            raise ValueError(f"has both {roles[0]} and {roles[1]}; keep one")
        if not roles and self.value is None:
            raise ValueError("needs one of prior, fixed, derived or value")
        return self


class FlowEntry(Schema):
    source: str | None = Field(default=None, alias="from")
    to: str | None = None
    rate: Formula
    kind: FlowKind | None = None


class MeasureEntry(Schema):
    meaning: str = ""
    count: Formula | None = None
    stock: Formula | None = None
    outcome: Names | None = None
    route: Names | None = None
    dispersion: Formula | None = None

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in MEASURE_KINDS) != 1:
            raise ValueError(f"needs exactly one of {', '.join(MEASURE_KINDS)}")
        return self


class ModelFile(Schema):
    format_version: int
    title: str = ""
    source: str = ""
    notes: list[str] = Field(default_factory=list)
    time_unit: TimeUnit = "year"
    R0_paper: Formula | None = None
    R0_printed: float | None = Field(default=None, gt=0)
    compartments: dict[str, CompartmentEntry] = Field(min_length=1)
    parameters: dict[str, ParameterEntry]
    expressions: dict[str, Formula] = Field(default_factory=dict)
    flows: dict[str, FlowEntry] = Field(min_length=1)
    initial: dict[str, Formula]
    measures: dict[str, MeasureEntry] = Field(default_factory=dict)
    strains: dict[str, Names] = Field(default_factory=dict)
    disease_free: dict[str, Formula] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        for section, limit in LIMITS.items():
            if (size := len(getattr(self, section))) > limit:
                raise ValueError(f"{section}: the model has {size:,}; the limit is {limit:,}")
        return self
