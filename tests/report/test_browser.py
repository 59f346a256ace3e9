"""The reports as a phone shows them, in headless Chromium."""

import warnings

import pytest

import tbfit
from tbfit.report.batch import overview as batch
from tbfit.report.batch.region_folders import folder_names
from tbfit.workflows.batch.regions import Outline

HOSTILE, AMHARIC, OROMO = "<b>x</b> $a_$ =1+1", "ሰሜን ሸዋ", "Shawaa Kaabaa, Ada'aa"
COUNTS = (610, 588)


def save_fit(yearly, folder):
    scenarios = dict.fromkeys([HOSTILE, AMHARIC, OROMO], "transmission*=0.7")
    tbfit.project(yearly(*COUNTS, region=HOSTILE), scenarios=scenarios, output=folder)
    return [f"{HOSTILE}: table", AMHARIC, OROMO]


def save_comparison(yearly, folder):
    fit = yearly(*COUNTS, region=HOSTILE)
    comparison = tbfit.compare([fit, fit], horizon=3, draws=700, output=folder)
    assert "cannot be told apart" in comparison._repr_html_()
    return [HOSTILE]


def save_batch(_, folder):
    outline = Outline(status="passed", Re=(1, 0.5, 2, "2019"), burden=(20, 10, 40, "2029"), warnings=["Look."])
    outlines = dict.fromkeys([HOSTILE, AMHARIC, OROMO, "Long" * 30], outline)
    batch.save(batch.Overview("fit", "Title", outlines, folder_names(outlines), []), folder)
    return list(outlines)


@pytest.mark.parametrize("save", [save_fit, save_comparison, save_batch])
def test_a_report_works_offline_on_a_phone_and_in_print(browser, yearly, tmp_path, save):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(Glyph|does not support)")
        names = save(yearly, tmp_path)
    address, requests, errors = (tmp_path / "report.html").as_uri(), [], []
    page = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(address)

    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert errors == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt.length > 40)")
    assert all(name in page.inner_text("body") for name in names)
    assert page.locator("b:text-is('x')").count() == 0

    folded = page.locator("details:not([open]) > :last-child").all()
    assert not any(each.evaluate("element => element.checkVisibility()") for each in folded)
    page.emulate_media(media="print")
    assert all(each.evaluate("element => element.checkVisibility()") for each in folded)
    page.close()
