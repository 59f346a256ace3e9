"""The command `check`."""

import csv
import io
import sys
from typing import Annotated

import typer

from tbfit.cli import options
from tbfit.cli.reading import with_reading
from tbfit.options.flags import with_flags
from tbfit.options.groups import Reading


@with_reading
def check(
    data: options.Data,
    reading: Reading,
    model: Annotated[str | None, typer.Option("--model", metavar="M", help="Also read this model's measures.")] = None,
) -> None:
    """Print a table as it is understood: CSV on stdout, remarks on stderr."""
    from tbfit.api.tables import checked_rows

    rows, remarks = checked_rows(data, model, reading)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([rows[0]._fields, *rows])
    sys.stdout.flush()
    typer.echo(text.getvalue().encode(), nl=False)  # UTF-8 whatever the terminal's code page, to be read again
    for remark in remarks:
        typer.echo(with_flags(remark), err=True)
