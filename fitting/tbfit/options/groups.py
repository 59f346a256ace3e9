"""Every option, in small groups, and the groups that each verb takes.

To add an option, declare it in its group here, and read it where the group's docstring says. Where its type allows
None, that is the same as leaving it out.
"""

import os
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Annotated, Literal, TypedDict

from tbfit.options.declaration import Option

PathName = str | os.PathLike[str]
CalendarName = Literal["gregorian", "ethiopian"]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]
PeriodName = Literal["year", "quarter", "month", "week"]
Duplicates = Literal["sum", "first", "last", "shortest"]

NONE = "none"


class Reading(TypedDict, total=False):
    """How to read a table. Each is an attribute of `tables.keys.ReadingKeys`, and a key of a table file."""

    population: Annotated[
        float | PathName | None,
        Option("N|FILE", "People at the start of the data, or a file of populations.", above=0),
    ]
    region: Annotated[str | None, Option("NAME", "The region to read, by name or code.")]
    since: Annotated[
        int | date | str | None,
        Option("WHEN", "The first Gregorian year, month (2019-03) or date to keep. A period must lie wholly inside."),
    ]
    until: Annotated[int | date | str | None, Option("WHEN", "The last year, month or date to keep.")]
    columns: Annotated[
        Mapping[str, str] | None,
        Option(
            "ROLE=HEADER",
            "Say which column holds a measure, the time or the region. #3 stands for the third column.",
            default={},
            flag_name="column",
        ),
    ]
    ignore: Annotated[Collection[str] | None, Option("COLUMN", "Leave a column or a measure out.", default=[])]
    where: Annotated[
        Mapping[str, str] | None, Option("HEADER=VALUE", "Read only the rows that have this value.", default={})
    ]
    join: Annotated[
        Sequence[PathName] | None, Option("FILE", "Add the measures that another file has for the region.", default=[])
    ]
    calendar: Annotated[CalendarName | None, Option("NAME", "The table's calendar: gregorian or ethiopian.")]
    fiscal_start: Annotated[
        int | None, Option("MONTH", "The number of the month in which the table's years start.", least=1, most=12)
    ]
    date_order: Annotated[DateOrder | None, Option("dmy|mdy", "Whether 01/02/2019 has the day or the month first.")]
    decimal: Annotated[DecimalMark | None, Option("point|comma", "The decimal mark: point or comma.")]
    duplicates: Annotated[
        Duplicates | None, Option("RULE", "For a period counted twice: sum, first, last or shortest.")
    ]
    cumulative: Annotated[
        bool | None, Option("", "Whether the counts are running totals, from which each period's own count is taken.")
    ]
    period: Annotated[
        PeriodName | None,
        Option("UNIT", "Count a register of patients by year, quarter, month or week.", otherwise="month"),
    ]
    sheet: Annotated[str | None, Option("NAME", "The sheet of a workbook.")]
    encoding: Annotated[str | None, Option("NAME", "The encoding of a text file, such as cp1251.")]


class Priors(TypedDict, total=False):
    """What is known before the data. Each is a field of `inference.problem.Problem`."""

    priors: Annotated[
        Mapping[str, str] | None,
        Option("NAME=PRIOR", "A parameter's prior, such as LogNormal(mu=0, sigma=1).", default={}, flag_name="prior"),
    ]
    fix: Annotated[
        Mapping[str, float] | None,
        Option("NAME=VALUE", "Hold a parameter at a value, in the model's units.", default={}),
    ]


class Country(TypedDict, total=False):
    """What is known of the wider area. `workflows.problems` turns it into priors."""

    priors_from: Annotated[
        PathName | None, Option("DIR", "A saved estimate for the country, from which a district takes its priors.")
    ]


class Changes(TypedDict, total=False):
    """What changes over time. Each is a field of `timevarying.variation.Variation`."""

    vary: Annotated[
        Sequence[str] | None,
        Option(
            "NAME",
            "Let detection, transmission or a parameter follow a random walk over time.",
            otherwise="chosen from the series",
            empty=NONE,
        ),
    ]
    steps: Annotated[
        Sequence[str] | None,
        Option(
            "[NAME=]DATE",
            "Let detection, or another parameter, jump at a known date: 2020-04, or transmission=2020-04.",
            otherwise="chosen from the series",
            flag_name="step",
            empty=NONE,
        ),
    ]
    seasonal: Annotated[
        bool | None, Option("", "Whether notifications have seasons.", otherwise="chosen from the series")
    ]


class Ages(TypedDict, total=False):
    """Whether the model is split by age. `workflows.ages` applies it."""

    ages: Annotated[
        bool | None, Option("", "Split the model reference into ages 0-4, 5-14 and 15+, and read the table by age.")
    ]


class Mixing(Ages, total=False):
    """The same, with who meets whom."""

    contacts: Annotated[
        PathName | None, Option("FILE", "A matrix of contacts between age bands.", otherwise="the model's own")
    ]


class Horizon(TypedDict, total=False):
    """How far to project."""

    horizon: Annotated[
        float | None, Option("YEARS", "Years to project past the data.", otherwise="10", least=0, most=200)
    ]


class Questions(TypedDict, total=False):
    """What is asked of a projection. Each is a field of `forecast.projection.Questions`."""

    scenarios: Annotated[
        Mapping[str, str] | None,
        Option(
            "CHANGES",
            "A scenario's name and changes, such as screening: transmission*=0.7 from 2026 over 3, detection=0.9.",
            default={},
            flag_name="scenario",
            separator=": ",
        ),
    ]
    targets: Annotated[
        Sequence[str] | None,
        Option("TEXT", "A target, such as: incidence falls 80% by 2030 from 2015.", default=[], flag_name="target"),
    ]


class Seed(TypedDict, total=False):
    """Where the random numbers start."""

    seed: Annotated[int, Option("N", "The same seed gives the same numbers.", default=1, least=0)]


class Sampling(TypedDict, total=False):
    """How hard the sampler tries. Each is an argument of `inference.settings.full_effort` and a field of `Settings`."""

    draws: Annotated[
        int,
        Option(
            "N",
            "Draws in each of four chains. A fit that fails its diagnostics is tried again with more.",
            default=1000,
            least=10,
            most=100_000,
        ),
    ]


class Grouping(TypedDict, total=False):
    """Whether the work is a batch. This decides what a verb returns, so the verbs name it in their signatures."""

    by: Annotated[
        str | None, Option("region", "Do this for every region, and rank them. A rerun in the same folder resumes.")
    ]


class Cluster(TypedDict, total=False):
    """Where a batch runs. `api.batches` reads these."""

    scheduler: Annotated[str | None, Option("ADDRESS", "A Dask scheduler for a batch.", otherwise="this machine")]
    workers: Annotated[
        int | None,
        Option("N", "Processes on this machine for a batch.", otherwise="the cores, up to 8", least=1, most=256),
    ]


class Output(TypedDict, total=False):
    """Where the results go."""

    output: Annotated[PathName | None, Option("DIR", "A folder for the results.", letter="o")]
    progress: Annotated[bool | None, Option("", "Whether to show progress on stderr.", default=False, python_only=True)]


class OneModel(TypedDict, total=False):
    """In Python this is the second argument, and may also be a loaded model."""

    model: Annotated[PathName | None, Option("M", "A built-in model or a model file. See: tbfit models")]


class SeveralModels(TypedDict, total=False):
    """In Python this is the second argument, and may also hold loaded models."""

    models: Annotated[
        Sequence[PathName] | None, Option("A,B", "Names or files.", otherwise="all built-in", joined_by=",")
    ]


class Fitting(Priors, Country, Changes, total=False):
    """All that makes a problem of a model and a table."""


class ProblemOptions(Reading, Fitting, total=False):
    """The options of `build`."""


class CheckOptions(Reading, Ages, total=False):
    """The options of `check`."""


class FitOptions(ProblemOptions, Mixing, Horizon, Questions, Seed, Sampling, Cluster, Output, total=False):
    """The options of `fit` and `estimate`."""


class CompareOptions(ProblemOptions, Horizon, Questions, Seed, Sampling, Cluster, Output, total=False):
    """The options of `compare`."""


class ProjectOptions(Horizon, Questions, Output, total=False):
    """The options of `project`."""


class RunOptions(Horizon, Output, total=False):
    """The options of `run`, which replace the pipeline's own."""

    seed: Annotated[int | None, Option("N", "Replaces the pipeline's seed.", least=0)]


class ValidateOptions(ProblemOptions, Seed, Output, total=False):
    """The options of `validate`."""

    repeats: Annotated[int, Option("N", "Tables to simulate and fit.", default=200, least=20, most=100_000)]


class BacktestOptions(ProblemOptions, Seed, Sampling, Cluster, Output, total=False):
    """The options of `backtest`."""

    horizon: Annotated[
        float | None,
        Option(
            "YEARS",
            "Years to forecast.",
            otherwise="a third of the series, up to 5, or up to 1 for periods shorter than a year",
            least=0,
            most=200,
        ),
    ]
    origins: Annotated[int, Option("N", "The most origins to forecast from.", default=5, least=1, most=1000)]


class AnalyzeOptions(Output, total=False):
    """The options of `analyze`."""

    values: Annotated[
        Mapping[str, float] | None,
        Option("NAME=VALUE", "Another value for a parameter, in the model's units.", default={}, flag_name="set"),
    ]
    population: Annotated[
        float | None,
        Option("N", "People among whom R0 is taken.", otherwise="the disease-free equilibrium's, or a fit's own"),
    ]
    along: Annotated[
        str | None,
        Option("NAME", "The parameter of the bifurcation diagram.", otherwise="the one that drives transmission"),
    ]
    between: Annotated[
        tuple[float, float] | None, Option("LOW HIGH", "That parameter's lowest and highest value in the diagram.")
    ]
