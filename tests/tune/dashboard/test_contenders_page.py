"""The figure of quality against time, on the study's page and in the report."""

import csv

import pytest
from playwright.sync_api import expect

import sweeps
import tune
from tests.tune.test_contenders import SPACES, study

NAME = "<b>R&D</b>"


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    store = tmp_path_factory.mktemp("contenders")
    tune.run(study(spaces=SPACES | {NAME: {"construct": ["nn"]}}), store, inline=True)
    return store


def check_the_figure(page):
    figure = page.locator("figure").first
    expect(figure.locator("figcaption")).to_contain_text("Quality against time")
    expect(figure.locator(".legendtext")).to_have_text([*SPACES, NAME])
    expect(figure.locator(".annotation-text")).to_have_text(["20 points", "40 points"])
    lines = figure.locator(".scatterlayer .trace:has(.point)")
    expect(lines).to_have_count(6)
    figure.locator(".legendtoggle").first.click()
    expect(lines).to_have_count(4)
    with page.expect_download() as download:
        figure.get_by_text("Download the data").click()
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert {row["name"] for row in rows} == {*SPACES, NAME}
    assert all(float(row["ratio_low"]) < float(row["ratio"]) for row in rows)
    expect(page.get_by_text("On 40 points:")).to_contain_text("memetic is best")


def test_the_report_opens_on_the_figure(compared, page, tmp_path):
    page.goto(sweeps.report(compared, tmp_path, study="c").as_uri())
    check_the_figure(page)


def test_the_studys_page_opens_on_the_figure_and_leads_to_each_contender(compared, page, serving):
    with serving(compared) as address:
        page.goto(address)
        page.get_by_role("link", name="c", exact=True).click()
        check_the_figure(page)
        page.get_by_role("link", name=NAME).click()
        expect(page.locator("h1")).to_have_text(f"Study c/{NAME}")
        page.get_by_text("Beside the other contenders").click()
        expect(page.locator("h1")).to_have_text("Study c")
        page.goto("about:blank")
