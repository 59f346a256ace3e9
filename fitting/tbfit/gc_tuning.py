"""Python's collector of reference cycles, in the processes that tbfit owns."""

import atexit
import gc
from functools import cache


@cache
def collect_seldom() -> None:
    """Imports and compilation make millions of objects that stay alive, and each collection walks them in vain."""
    gc.set_threshold(200_000, 10, 10)
    atexit.register(gc.freeze)  # or the collections at exit take over a second
