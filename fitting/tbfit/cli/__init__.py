"""The command line: flags in, exit code out."""

import sys
from collections.abc import Sequence

from tbfit.cli import console
from tbfit.cli.commands import app
from tbfit.errors import InputError
from tbfit.gc_tuning import collect_seldom


def main(arguments: Sequence[str] | None = None) -> None:
    collect_seldom()
    with console.in_use():
        try:
            app(args=arguments, prog_name="tbfit")
        except InputError as error:
            console.remark(f"tbfit: {error}")
            sys.exit(2)
