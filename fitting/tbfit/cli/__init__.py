"""The command line: flags in, exit code out."""

import sys
from collections.abc import Sequence

from tbfit.cli.commands import app
from tbfit.errors import InputError
from tbfit.gc_tuning import collect_seldom
from tbfit.options.flags import with_flags


def main(arguments: Sequence[str] | None = None) -> None:
    collect_seldom()
    try:
        app(args=arguments, prog_name="tbfit")
    except InputError as error:
        print(with_flags(f"tbfit: {error}"), file=sys.stderr)
        sys.exit(2)
