"""The report in Chromium, on a desktop and at a phone's width."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

import qrport

HOSTILE = "</script><img src=x onerror=alert(1)>"
PLOT = "document.querySelector('.chart').plot"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    returns = qrport.synthetic_returns(8, 400)
    weights = {HOSTILE: {"2005-03-24": {"SYN001": 1}}}
    run = qrport.rollwindow(returns, ["steady", "ew"], 100, weights=weights)
    settings = qrport.EvaluationSettings(benchmark="SYN002")
    folder = tmp_path_factory.mktemp("page")
    page = qrport.write_report(run, settings, output=folder, compute=qrport.Compute(jobs=2))
    return page, qrport.evaluate(run, settings)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def opened(browser, path, **options):
    page, faults = browser.new_page(**options), []
    page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or faults.append(r.url))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(path.as_uri())
    yield page
    assert faults == []
    page.close()


@pytest.mark.parametrize("width", [1200, 375])
def test_hover_zoom_toggle_and_sort(browser, report, width):
    path, evaluation = report
    with opened(browser, path, viewport={"width": width, "height": 800}, locale="en-US") as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for column in ("drawdown", "wealth"):
            chart = page.locator(f"[data-chart={column}-ws100]")
            chart.locator(".u-over").hover()
            page.wait_for_function(
                "c => c.querySelector('.u-value').textContent.length > 5",
                arg=chart.element_handle(),
            )
            date, *values = chart.locator(".u-value").all_inner_texts()
            expected = evaluation.wealth[evaluation.wealth["date"] == date][column] * (
                1 if column == "wealth" else -100
            )
            assert [float(text.rstrip("%")) for text in values] == pytest.approx(
                expected.tolist(), abs=0.06
            )
        assert chart.locator(".u-label").all_inner_texts()[1:] == [
            "steady",
            "ew",
            HOSTILE,
            "benchmark",
        ]

        span = f"{PLOT}.scales.x.max - {PLOT}.scales.x.min"
        whole, box = page.evaluate(span), chart.locator(".u-over").bounding_box()
        page.mouse.move(box["x"] + 20, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 20 + box["width"] / 4, box["y"] + 50, steps=4)
        page.mouse.up()
        assert page.evaluate(span) == pytest.approx(whole / 4, rel=0.05)
        for button, share in (("All dates", 1), ("Zoom in", 0.5)):
            chart.get_by_role("button", name=button).click()
            assert page.evaluate(span) == pytest.approx(share * whole)
        chart.locator(".u-label", has_text="steady").click()
        assert page.evaluate(f"{PLOT}.series.slice(1).map(s => s.show)") == [
            False,
            True,
            True,
            True,
        ]

        table = page.locator("table").first
        ranked = evaluation.metrics.sort_values("annual_return")["strategy"].tolist()
        for order in (ranked[::-1], ranked):
            table.locator("th", has_text="Return").click()
            assert table.locator("td:first-child").all_inner_texts() == order


@pytest.mark.parametrize(("scripts", "media"), [(False, "screen"), (True, "print")])
def test_every_figure_shows_without_scripts_and_in_print(browser, report, scripts, media):
    with opened(browser, report[0], java_script_enabled=scripts, locale="en-US") as page:
        page.emulate_media(media=media)
        drawn = page.evaluate(
            "[...document.images].filter(i => i.naturalWidth && i.offsetWidth).length"
        )
        assert drawn == len(list(report[0].with_name("figures").iterdir()))
        assert page.locator(".chart:visible").count() == 0


@pytest.mark.parametrize(("width", "media"), [(375, "screen"), (688, "print")])
def test_the_answers_come_first_and_nothing_is_cut_off_or_too_small(browser, report, width, media):
    """688 pixels are an A4 page, less its margins."""
    with opened(
        browser, report[0], viewport={"width": width, "height": 800}, locale="en-US"
    ) as page:
        page.emulate_media(media=media)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        answers = page.locator(".answer")
        assert answers.count() == 3
        assert answers.last.bounding_box()["y"] < page.locator("table").first.bounding_box()["y"]
        figure = page.locator("img:visible").first
        assert 0.9 * width < figure.bounding_box()["width"] <= width
        figure.click()
        assert figure.bounding_box()["width"] > 650


def test_a_phone_shows_no_half_of_a_number_and_says_that_there_is_more(browser, report):
    with opened(browser, report[0], viewport={"width": 375, "height": 800}, locale="en-US") as page:
        table = page.locator("details.cut").first
        frame = table.locator(".scroll")
        whole = frame.evaluate("f => parseFloat(f.style.getPropertyValue('--whole'))")
        boxes = [heading.bounding_box() for heading in table.locator("th").all()]
        ends = [box["x"] + box["width"] - frame.bounding_box()["x"] for box in boxes]
        in_sight = [end for end in ends if end <= frame.bounding_box()["width"] + 1]
        assert whole == pytest.approx(max(in_sight), abs=1)
        assert "gradient" in frame.evaluate("f => getComputedStyle(f).maskImage")
        frame.evaluate("f => { f.scrollLeft = f.scrollWidth }")
        page.wait_for_function("() => !document.querySelector('details').classList.contains('cut')")


def test_no_section_prints_as_a_bare_heading(browser, report):
    with opened(browser, report[0], locale="en-US") as page:
        folded = page.locator("h2 + details:not([open])")
        assert folded.count() > 0
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert folded.count() == 0
