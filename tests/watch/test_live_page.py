"""The commands, and the page in headless Chromium."""

import json
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from urllib.request import ProxyHandler, build_opener

import pytest

import thermofleet
from tests.report.browser import CHARTS
from tests.report.support import data_of
from tests.scenarios import short_paper
from thermofleet.inputs.loading import to_toml

SCRIPT = "</script><img src=x onerror=alert(1)><b>&lt;"


@pytest.fixture
def start():
    with ExitStack() as stack:

        def started(*arguments):
            line = [sys.executable, "-m", "thermofleet", *map(str, arguments)]
            pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            heeds_ctrl_c = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
            process = stack.enter_context(subprocess.Popen(line, text=True, preexec_fn=heeds_ctrl_c, **pipes))
            stack.callback(process.kill)
            return process

        yield started


def url_of(process):
    return re.search(r"http://\S+", process.stdout.readline())[0]


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(to_toml(short_paper(slots=12, name=SCRIPT)), encoding="utf-8")
    return path


def test_the_page_follows_a_paced_run_through_a_kill_and_a_resume_to_its_report(chromium, start, scenario, tmp_path):
    out, faults = tmp_path / "run", []
    watcher = start("watch", out, "--port", 0)
    url, page = url_of(watcher), chromium.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append("a script from a name ran"), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith((url, "data:", "blob:")) or faults.append(request.url))
    page.goto(url)
    page.evaluate("window.neverReloaded = true")
    status = page.locator("#status")
    status.get_by_text("Waiting for the run").wait_for()

    run = start("run", scenario, "--out", out, "--quiet", "--speed", 1200)  # a slot in 1.5 s
    page.get_by_role("heading", name="Gap between the bounds").wait_for()
    assert page.locator("h1").text_content() == SCRIPT
    status.get_by_text("of 12 slots so far").wait_for()
    run.kill()
    run.wait()

    # What the reader does to a chart outlasts its redrawing.
    power = page.locator("figure", has=page.get_by_role("heading", name="Fleet power", exact=True))
    power.locator(".js-line").nth(1).wait_for(state="attached")
    power.get_by_role("button", name="Thermostat").click()
    chart = power.locator(".chart")
    chart.scroll_into_view_if_needed()
    box = power.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()
    assert chart.evaluate("(chart) => chart.data[1].y.length") < 360

    assert start("resume", out, "--quiet").wait(120) == 0
    page.locator("#status.finished").wait_for()
    assert chart.evaluate("(chart) => chart.layout.xaxis.range") == pytest.approx([90, 180], abs=2)
    assert power.locator(".scatterlayer .js-line").count() == 1
    assert [each["title"] for each in page.evaluate(CHARTS) if not (each["drawn"] and each["fits"])] == []
    assert page.evaluate("window.neverReloaded")

    report = (out / "report.html").read_text(encoding="utf-8")
    drawn = page.eval_on_selector_all(".chart", "(charts) => charts.map((chart) => JSON.parse(chart.drawnFrom)[1])")
    assert drawn == data_of(report)["figures"]
    words = """(html) => [document, new DOMParser().parseFromString(html, "text/html")].map((each) =>
        [...each.querySelectorAll("h1, nav a, main :is(h2, p, dt, dd, th, td, figcaption, .legend button, pre)")]
            .map((element) => element.textContent))"""
    live, written = page.evaluate(words, report[: report.index("<script")])
    assert live == written
    page.close()
    assert faults == []
    watcher.send_signal(signal.SIGINT)
    assert (watcher.wait(30), "Traceback" in watcher.stderr.read()) == (0, False)


def test_a_run_serves_its_own_page_until_that_has_the_ending(start, scenario, tmp_path):
    run = start("run", scenario, "--out", tmp_path / "run", "--quiet", "--watch", "--port", 0)
    url, direct, news = url_of(run), build_opener(ProxyHandler({})), {"finished": False}
    while not news["finished"]:
        time.sleep(1)  # longer than the run takes to end
        with direct.open(f"{url}news", timeout=120) as answer:
            news = json.load(answer)
    assert next(thermofleet.read_events(tmp_path / "run")).run_id in news["page"]
    assert (run.wait(60), run.stderr.read().count("Traceback")) == (0, 0)
