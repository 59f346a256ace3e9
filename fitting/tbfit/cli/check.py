"""The command `check`."""

import csv
import io

from tbfit.cli import console
from tbfit.cli.arguments import Data, Options, with_options
from tbfit.options.groups import CheckOptions, OneModel


@with_options(CheckOptions, OneModel, model="only the usual measures are read")
def check(data: Data, options: Options) -> None:
    """Print a table as it is understood: CSV on stdout, remarks on stderr."""
    from tbfit.api.tables import checked_rows
    from tbfit.files import as_cell

    rows, remarks = checked_rows(data, **options)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0]._fields)
    writer.writerows(row._replace(region=as_cell(row.region)) for row in rows)
    console.write_file(text.getvalue())
    for remark in remarks:
        console.remark(remark)
