"""The keys of a model file. docs/reference/model-files.md describes each."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from tbfit.files import Schema

FORMAT_VERSION = 2
TOLERANCE = 1e-6  # the solver's relative error in one step
LIMITS = {"compartments": 200, "parameters": 500, "expressions": 1000, "flows": 2000, "measures": 100, "strains": 50}
MOST_SPLIT = 1000  # compartments, once [strata] have split them

Gradient = Literal["forward", "adjoint"]
RangeName = Literal["positive", "share", "real"]
TimeUnit = Literal["year", "month", "week", "day"]
FlowKind = Literal["infection", "recovery", "tb_death"]
MeasureKind = Literal["count", "stock", "outcome", "route"]
FamilyName = Literal["lognormal", "normal"]
MEASURE_KINDS: tuple[MeasureKind, ...] = ("count", "stock", "outcome", "route")
PER_YEAR: dict[TimeUnit, float] = {"year": 1, "month": 12, "week": 365.25 / 7, "day": 365.25}


def _as_text(value: Any) -> Any:
    return repr(value) if type(value) in (int, float) else value


def _none_if_proportional(value: Any) -> Any:
    if isinstance(value, str) and value != "proportional":
        raise ValueError('must be "proportional", or a list of rows')
    return None if isinstance(value, str) else value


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
    range: RangeName = "positive"
    value: float | None = None
    prior: str | None = None
    fixed: float | None = None
    derived: Formula | None = None
    source: str | None = None
    assumed: str | None = None
    within_country: float | None = Field(default=None, ge=0)

    @property
    def roles(self) -> list[str]:
        return [role for role in ("prior", "fixed", "derived") if getattr(self, role) is not None]

    @model_validator(mode="after")
    def _has_at_most_one_role(self) -> Self:
        if len(self.roles) > 1:
            raise ValueError(f"has both {self.roles[0]} and {self.roles[1]}; keep one")
        return self


class SeriesEntry(Schema):
    meaning: str = ""
    range: RangeName = "positive"
    default: Formula | None = None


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
    # From format 2
    share: Formula | None = None
    out_of: str | None = None
    family: FamilyName | None = None

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in (*MEASURE_KINDS, "share")) != 1:
            raise ValueError(f"needs exactly one of {', '.join(MEASURE_KINDS)}, share")
        if (self.share is None) != (self.out_of is None):
            raise ValueError("share and out_of go together. out_of names the column with the size of the sample")
        if self.family and self.count is None and self.stock is None:
            raise ValueError("only a count or a stock can have a family")
        if self.family and self.dispersion is None:
            raise ValueError(f"the {self.family} family needs a dispersion, which is its variance")
        return self


class BalancedStartEntry(Schema):
    solve_for: str
    level: Formula
    equals: Formula
    growth: Formula = "0"
    rest: str | None = None
    guess: Formula | None = None
    filling: list[str] = Field(default_factory=list)


class OverTimeEntry(Schema):
    vary: list[str] | None = None
    pandemic: str | None = None
    trends: dict[str, Formula] = Field(default_factory=dict)


class MoveEntry(Schema):
    source: str = Field(alias="from")
    to: str
    rate: Formula
    compartments: Names | None = None


class StratumEntry(Schema):
    groups: list[str] = Field(min_length=2, max_length=200)
    compartments: Names | None = None
    shares: dict[str, Formula] | None = None
    entry: dict[str, Formula] | None = None
    parameters: dict[str, dict[str, Formula]] = Field(default_factory=dict)
    infectiousness: dict[str, Formula] = Field(default_factory=dict)
    ageing: list[str] | None = None
    moves: list[MoveEntry] = Field(default_factory=list)
    mixing: Annotated[list[list[Formula]] | None, BeforeValidator(_none_if_proportional)] = None


class SolverEntry(Schema):
    tolerance: float = Field(default=TOLERANCE, ge=1e-12, le=1e-3)
    gradient: Gradient | None = None


class AnyKeys(Schema):
    """A file as TOML gives it, before its shorthand is written out."""

    model_config = ConfigDict(extra="allow")


class Extension(AnyKeys):
    extends: Annotated[Names, BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


class Shorthand(AnyKeys):
    """What must be sound for a file's blocks to be written into it. ModelFile checks the rest afterwards."""

    include: list[str] = Field(default_factory=list)
    background_death: Formula | None = None
    compartments: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
    expressions: dict[str, Any] = Field(default_factory=dict)
    flows: dict[str, Any] = Field(default_factory=dict)
    measures: dict[str, dict[str, Any]] = Field(default_factory=dict)
    series: dict[str, Any] = Field(default_factory=dict)


class ShortFile(AnyKeys):
    """A model as its paper prints it, and the keys of the full format that bear on what is worked out from it."""

    equations: str = Field(max_length=50_000)
    infected: list[str] = Field(default_factory=list)
    active: list[str] = Field(default_factory=list)
    parameters: dict[str, Any] = Field(default_factory=dict, max_length=LIMITS["parameters"])
    time_unit: TimeUnit = "year"
    notes: list[str] = Field(default_factory=list)
    remarks: list[str] = Field(default_factory=list)
    include: list[str] = Field(default_factory=list)
    cohort: Names | None = None
    compartments: dict[str, CompartmentEntry] = Field(default_factory=dict)
    expressions: dict[str, Formula] = Field(default_factory=dict)
    flows: dict[str, FlowEntry] = Field(default_factory=dict)
    initial: dict[str, Formula] = Field(default_factory=dict)
    measures: dict[str, dict[str, Any]] = Field(default_factory=dict)
    series: dict[str, SeriesEntry] = Field(default_factory=dict)
    balanced_start: dict[str, Any] = Field(default_factory=dict)
    strata: dict[str, StratumEntry] = Field(default_factory=dict)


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
    initial: dict[str, Formula] = Field(default_factory=dict)
    measures: dict[str, MeasureEntry] = Field(default_factory=dict)
    strains: dict[str, Names] = Field(default_factory=dict)
    disease_free: dict[str, Formula] = Field(default_factory=dict)
    # From format 2
    remarks: list[str] = Field(default_factory=list)
    cases: str | None = None
    cohort: Names | None = None
    burden: bool = False
    series: dict[str, SeriesEntry] = Field(default_factory=dict)
    balanced_start: BalancedStartEntry | None = None
    over_time: OverTimeEntry = OverTimeEntry()
    solver: SolverEntry = SolverEntry()
    interventions: dict[str, str] = Field(default_factory=dict)
    strata: dict[str, StratumEntry] = Field(default_factory=dict, max_length=4)

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        for section, limit in LIMITS.items():
            if (size := len(getattr(self, section))) > limit:
                raise ValueError(f"{section}: the model has {size:,}; the limit is {limit:,}")
        return self

    @model_validator(mode="after")
    def _sets_every_parameter(self) -> Self:
        solved = self.balanced_start.solve_for if self.balanced_start else None
        for name, entry in self.parameters.items():
            if name == solved and entry.roles:
                raise ValueError(f"parameters.{name}: the balanced start solves for this, so remove {entry.roles[0]}")
            if name != solved and not entry.roles and entry.value is None:
                raise ValueError(f"parameters.{name}: needs one of prior, fixed, derived or value")
        return self
