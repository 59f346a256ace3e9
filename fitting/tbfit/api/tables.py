"""See a table as tbfit understands it."""

from typing import TYPE_CHECKING, Unpack

from tbfit.api.keywords import takes
from tbfit.options.declaration import only
from tbfit.options.groups import CheckOptions, Reading
from tbfit.tables.sources import TableSource
from tbfit.tables.tidy import TidyRow, tidy_rows

if TYPE_CHECKING:
    import pandas as pd

    from tbfit.model.read import ModelSource


@takes(CheckOptions)
def check(data: TableSource, model: "ModelSource | None" = None, **options: Unpack[CheckOptions]) -> "pd.DataFrame":
    """The table as understood, for every region, with the columns `region`, `start`, `end`, `measure` and `value`.

    `start` and `end` are ISO dates as text, and `end` is the first day after the period. A missing value has no row.
    `.attrs["remarks"]` lists what was assumed or left out. A `model` adds its own measures to those recognised.
    """
    import pandas as pd

    rows, remarks = checked_rows(data, model, **options)
    frame = pd.DataFrame(rows, columns=list(TidyRow._fields))
    frame.attrs["remarks"] = remarks
    return frame


def checked_rows(
    data: TableSource, model: "ModelSource | None" = None, **options: Unpack[CheckOptions]
) -> tuple[list[TidyRow], list[str]]:
    """The same without pandas, and without SymPy unless there is a model."""
    reading = only(Reading, options)
    if model is None and not options.get("ages"):
        return tidy_rows(data, (), reading)
    from tbfit.model.read import load_model
    from tbfit.workflows.ages import with_ages

    loaded = with_ages(load_model(model or "reference"), ages=options.get("ages"))
    return tidy_rows(data, reading=reading, **loaded.columns)
