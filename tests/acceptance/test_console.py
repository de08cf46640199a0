"""The console in a real browser, and `deltanav status`, during a rehearsal."""

import json
import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from deltanav_sim.rehearsal.results import DATABASE
from tests.arcs import first_pass_of_flyby, send, simulated
from tests.servers import PATIENCE_S, Server, Service, command, deltanav, environment, free_port, program, until

STATION = "<b>WS&amp;2<img src=x onerror=alert(1)>"
MISSION = f"""
extends = "white-sands"
stations."{STATION}" = {{ latitude_deg = 33.0, longitude_deg = -106.0 }}
"""
SCENARIO = f"""
extends = "white-sands"
mission = "mission.toml"
spacecraft = "<i>SIM #1</i>"
duration_h = 12.0
tracking = [
    {{ type = "range", stations = ["WS-1", "{STATION}"], every_s = 600 }},
    {{ type = "doppler", stations = ["WS-1"], every_s = 60, count_s = 60 }},
]
burns = [{{ name = "<u>east</u>", at_h = 8.0, dv_m_s = [0.0, 0.052, 0.0], planned_dv_m_s = [0.0, 0.05, 0.0] }}]
"""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE_MS = 1000 * PATIENCE_S


@contextmanager
def console(url, **options):
    """A page, and the list of its script errors, dialogs and requests to anywhere else."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        page = browser.new_page(timezone_id="Asia/Kolkata", **options)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        yield page, faults
        browser.close()


@contextmanager
def held_up(path):
    """Once the service has stored some states, it can store no more until the block ends."""
    with closing(sqlite3.connect(path, timeout=PATIENCE_S)) as database:
        until(lambda: database.execute("SELECT count(*) > 10 FROM states").fetchone()[0], what="the first states")
        database.execute("BEGIN IMMEDIATE")
        yield


def traces(page, selector):
    found = page.eval_on_selector_all(selector, "plots => plots.flatMap(plot => plot.data ?? [])")
    return {trace["name"]: trace for trace in found}


def test_console_follows_a_rehearsal_and_shows_names_as_text(tmp_path):
    (tmp_path / "mission.toml").write_text(MISSION)
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    address = f"127.0.0.1:{(port := free_port())}"
    line = command("demo", "scenario.toml", "--stay", "--seconds", 15, "--http", address, "--out", "out")
    demo = Server(line, tmp_path / "log", port, cwd=tmp_path, env=environment(XDG_STATE_HOME=str(tmp_path)))
    with console(f"http://{address}/", viewport={"width": 1300, "height": 1000}) as (page, faults), demo:
        until(lambda: "Console:" in demo.log, what="the rehearsal's start")
        with held_up(tmp_path / "out" / DATABASE):
            page.goto(f"http://{address}/")
            page.wait_for_selector("#sigma .scatterlayer .js-line", state="attached")
            early = traces(page, "#sigma")["Sigma"]["x"][-1]
        until(lambda: "The console stays" in demo.log, what="the rehearsal's end")
        (facts,) = json.loads(deltanav("status", "--json", "--http", address).stdout)
        solution = facts["solution"]
        until(lambda: traces(page, "#sigma")["Sigma"]["x"][-1] == solution["epoch"][:23] > early, what="the last state")

        sigma = traces(page, "#sigma")
        assert sigma["Sigma"]["y"][-1] == pytest.approx(solution["position_sigma_m"])
        assert 0 < sigma["True error"]["y"][-1] < 4 * solution["position_sigma_m"]
        assert sigma["Required 50 m"]["y"] == [50, 50]
        expect(page.locator("#summary")).to_contain_text("<i>SIM #1</i>")
        expect(page.locator("#stations")).to_contain_text(STATION)
        expect(page.locator("#residuals .legend").first).to_contain_text(STATION)
        expect(page.locator("#maneuvers")).to_contain_text(re.compile(r"<u>east</u>.*Planned.*0\.0500.*Achieved"))
        assert page.locator("main img, main i, main u, #stations b").count() == 0

        page.select_option("#measure", "normalised")
        expect(page.locator("#residuals h3").first).to_contain_text("Range, σ")
        box = page.locator("#sigma").bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 450, box["y"] + 100, steps=5)
        page.mouse.up()
        until(lambda: 10 < len(traces(page, "#sigma")["Sigma"]["x"]) < 200, what="the zoom")
        page.click("#follow")
        until(lambda: traces(page, "#sigma")["Sigma"]["x"] == sigma["Sigma"]["x"], what="the whole span again")

        page.set_viewport_size({"width": 360, "height": 740})
        until(lambda: page.evaluate("document.documentElement.scrollWidth") == 360, what="the page to fit a phone")
        assert faults == []

        report = deltanav("status", "--http", address)
        assert report.returncode == 0
        for fact in (STATION, "<u>east</u>", "achieved RTN", f"{solution['position_sigma_m']:,.1f} m"):
            assert fact in report.stdout
        for states, refusal in (("[1]", 422), (" " * 200_000, 413)):
            sent = httpx.post(f"http://{address}/console/truth/error?spacecraft=x", content=states, trust_env=False)
            assert sent.status_code == refusal

        demo.stop()
        expect(page.locator("#trouble")).to_contain_text("Not live")


def test_console_shows_a_flybys_b_plane_and_every_rejected_point(tmp_path):
    flyby = simulated("flyby")
    with console("http://127.0.0.1:") as (page, faults), Service(tmp_path, "messenger") as service:
        address = ("--http", service.url)
        page.goto(service.url)
        expect(page.locator("#vacant")).to_be_visible()
        assert deltanav("status", *address).returncode == 1
        assert deltanav("guess", flyby.opm_path, *address).returncode == 0
        expect(page.locator("#summary")).to_contain_text("No solution")
        with ThreadPoolExecutor(1) as pool:  # Playwright has this thread's event loop.
            assert pool.submit(send, service.broker, first_pass_of_flyby(), "MESSENGER").result() == []
        encounter = service.solution("MESSENGER")["encounter"]
        page.reload()
        expect(page.locator("#encounter")).to_contain_text("B-plane at Venus")

        ellipse = traces(page, "#b-plane")["1σ"]
        (tt, tr), (_, rr) = encounter["covariance"]
        for t, r in zip(ellipse["x"], ellipse["y"], strict=True):  # In km, and one sigma from the estimate.
            assert 1e6 * (rr * t * t - 2 * tr * t * r + tt * r * r) / (tt * rr - tr**2) == pytest.approx(1, rel=1e-3)
        rejected = service.get("spacecraft/MESSENGER/residuals", status="outlier")
        crosses = "plots => plots.flatMap(p => p.data).filter(t => t.name == 'Outlier').flatMap(t => t.x).length"
        assert page.eval_on_selector_all("#residuals .plot", crosses) == len(rejected) > 0
        assert "True error" not in traces(page, "#sigma")
        assert "Closest approach" in deltanav("status", "messenger", *address).stdout
        assert faults == []
