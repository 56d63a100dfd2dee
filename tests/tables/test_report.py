"""The report, in a real browser if Chromium is on PATH."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import submax as sm
from submax.files.wording import number
from submax.tables.report.page import write_image_report

MARKUP = '</title></td><script>document.title="x"</script><b id="made">&amp;'


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a page, and checks at the end that it logged nothing and loaded no other file."""
    context, trouble = browser.new_context(offline=True), []

    def visit(name, width):
        page, address = context.new_page(), Path(name).resolve().as_uri()
        page.on("console", lambda message: trouble.append(message.text))
        page.on(
            "request", lambda request: request.url.startswith((address, "data:")) or trouble.append(request)
        )
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(address)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield visit
    context.close()
    assert not trouble


@pytest.mark.parametrize("width", [1280, 360])
def test_a_table_in_the_browser(select, shop, visit, width):
    shop["name"] = [MARKUP] * 24
    shop["kind"] = [kind.replace("blue", MARKUP) for kind in shop["kind"]]
    with open("shop.csv", "w", newline="") as file:
        csv.writer(file).writerows([[MARKUP, *list(shop)[1:]], *zip(*shop.values(), strict=True)])
    run = select("shop.csv --cost price --budget 6000 --group kind --per-group 2 --json --report r.html")
    page = visit("r.html", width)

    assert page.locator("tbody td:nth-child(2)").all_inner_texts() == [shop["sku"][i] for i in run.selected]
    assert page.locator("tbody td:nth-child(3)").first.inner_text() == MARKUP
    assert page.locator("script, #made").count() == 0
    assert f"{sum(shop['price'][i] for i in run.selected):,g} of 6,000" in page.inner_text("#limits")
    assert page.locator(".meter").count() == 4
    claim = re.search(r"At least ([\d.]+)%", page.inner_text("#proof"))
    assert (float(claim[1]) if claim else 100) == pytest.approx(
        100 * (1 - run.result["gap"]) - 0.005, abs=0.0051
    )
    assert page.get_attribute("#curve .line", "d").count("L") == len(run.selected)
    assert page.get_attribute("#map .dots", "d").count("M") == 24
    assert page.locator("#map .chosen[cx]").count() == len(run.selected)
    page.locator("#map a").last.click()
    assert shop["sku"][run.selected[-1]] in page.inner_text(":target")


def test_places_keep_their_shape_and_show_who_serves_them(tmp_path, visit):
    # At 60° north, two degrees east are as far as one north. The square lies across the date line.
    corners = {
        "name": [MARKUP, "b", "c", "d"],
        "lat": [59.5, 59.5, 60.5, 60.5],
        "lon": [179, -179, 179, -179],
    }
    sm.select(pd.DataFrame(corners), size=1, include=[MARKUP], id="name").report(tmp_path / "r.html")
    page = visit(tmp_path / "r.html", 360)
    box = page.evaluate("(({width, height}) => [width, height])(document.querySelector('.dots').getBBox())")
    assert box[0] == pytest.approx(box[1], rel=0.01)
    assert page.get_attribute("#map .links", "d").count("L") == 4
    assert " km" in page.inner_text("#proof") and page.locator("script, #made").count() == 0


def test_a_notebook_shows_the_map_and_text_as_text(tmp_path, visit):
    routes = pd.DataFrame(
        {"from": [MARKUP, MARKUP, "s"], "to": ["a", "b", MARKUP + "c"], "distance": [1, 2, 3]}
    )
    (tmp_path / "n.html").write_text(sm.select(routes, size=1)._repr_html_(), "utf-8")
    page = visit(tmp_path / "n.html", 1280)
    assert page.locator("svg .chosen").count() == 1 and page.locator("script, #made").count() == 0
    assert page.locator("tbody td").last.inner_text() == MARKUP
    assert "No chosen site can reach 1 place" in page.inner_text("body")


def test_a_cover_shows_its_cost_and_its_target(tmp_path):
    tests = pd.DataFrame({"lines": ["1|2", "2|3", "3"], "seconds": [2, 3, 0.5]})
    sm.select(tests, sets="lines", cost="seconds", cover=1).report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "total seconds of <strong>2.5<" in page and "the target" in page


def test_images_in_the_browser(select, photos, visit):
    assert select("photos --size 4 --report r.html").status == 0
    page = visit("r.html", 360)
    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [160] * 4
    assert page.locator("#map image").count() == 4


def test_a_graph_in_pieces_and_a_bare_score(select, shop):
    Path("g.txt").write_text("1 2\n2 3\n3 4\n7 8\n")
    for line in ("g.txt --size 2", "shop.csv --size 2 --objective score --score mass --no-certify"):
        assert select(f"{line} --report r.html").status == 0
        page = Path("r.html").read_text("utf-8")
        assert page.count('<circle class="chosen"') == 2
        assert not re.search(r"\bnan\b", page)
    assert "No bound" in page


def test_images_in_memory(tmp_path):
    images = np.random.default_rng(0).integers(0, 17, (20, 8, 8))
    objective = sm.FacilityLocation(sm.similarity(images.reshape(20, -1).astype(np.float32)))
    labels = np.arange(20) % 2
    result = sm.maximize(objective, sm.Quotas(labels, 2))
    write_image_report(
        tmp_path / "r.html", images, objective, result, title="noise", labels=labels, per_label=2
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "4 of 20 images from noise" in page
    assert page.count("<img") == 4
    assert page.count("2 of 2<") == 2


@pytest.mark.parametrize("bound", [1234.56701, 0.000123456701, 1.23456701e20, 1.23456701e-9, 12345670.1])
def test_a_bound_is_never_rounded_down(bound):
    assert bound <= float(number(bound, up=True).replace(",", "")) <= bound * 1.0001
