import os
import shutil
from functools import cache

import pandas as pd
import pytest

import tbfit

_FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        stop = pytest.fail if os.environ.get("TBFIT_REQUIRE_CHROMIUM") else pytest.skip
        stop("Chromium is not on PATH, so the reports cannot be opened in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


@pytest.fixture(scope="session")
def yearly():
    """Fits to counts from 2013 on. They have the structure of the North Shoa fit, so nothing more is compiled."""

    @cache
    def fit(*counts, region="Here", **options):
        table = pd.DataFrame({"region": region, "year": range(2013, 2013 + len(counts)), "notified": counts})
        table = table.assign(died=table["notified"] // 30, resistant=table["notified"] // 70)
        return tbfit.fit(table, "north-shoa", **{"population": 500_000, "horizon": 3, "draws": 700} | options)

    return fit
