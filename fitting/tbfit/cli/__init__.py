"""The command line: flags in, exit code out."""

import sys
from collections.abc import Sequence

from tbfit.cli.commands import app
from tbfit.errors import InputError


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(args=arguments, prog_name="tbfit")
    except InputError as error:
        print(f"tbfit: {error}", file=sys.stderr)
        sys.exit(2)
