"""See a table as tbfit understands it."""

from typing import TYPE_CHECKING, Unpack

from tbfit.api.keywords import takes
from tbfit.options.groups import Reading
from tbfit.tables.sources import TableSource
from tbfit.tables.tidy import TidyRow, tidy_rows

if TYPE_CHECKING:
    import pandas as pd

    from tbfit.model.read import ModelSource


@takes(Reading)
def check(data: TableSource, model: "ModelSource | None" = None, **reading: Unpack[Reading]) -> "pd.DataFrame":
    """The table as understood, for every region, with the columns `region`, `start`, `end`, `measure` and `value`.

    `start` and `end` are ISO dates as text, and `end` is the first day after the period. A missing value has no row.
    `.attrs["remarks"]` lists what was assumed or left out. A `model` adds its own measures to those recognised.
    """
    import pandas as pd

    rows, remarks = checked_rows(data, model, **reading)
    frame = pd.DataFrame(rows, columns=list(TidyRow._fields))
    frame.attrs["remarks"] = remarks
    return frame


def checked_rows(
    data: TableSource, model: "ModelSource | None" = None, **reading: Unpack[Reading]
) -> tuple[list[TidyRow], list[str]]:
    """The same without pandas, and without SymPy unless there is a model."""
    if model is None:
        return tidy_rows(data, (), reading)
    from tbfit.model.read import load_model

    return tidy_rows(data, reading=reading, **load_model(model).columns)
