"""The console in a real browser, and `deltanav status` beside it."""

import json
import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from deltanav.astro.time import parse_epoch, to_unix
from deltanav.dynamics.frames import to_inertial
from deltanav_sim.rehearsal.results import DATABASE
from tests.arcs import first_pass_of_flyby, send, simulated
from tests.servers import (
    PATIENCE_S,
    TOKEN,
    Mosquitto,
    Server,
    Service,
    command,
    deltanav,
    environment,
    free_port,
    program,
    until,
)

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
    """The series that are drawn under an element, by name."""
    found = page.eval_on_selector_all(f"{selector} .chart", "charts => charts.flatMap(chart => chart.spec.series)")
    return {trace.get("name"): trace for trace in found}


def unix_ms(date):
    return pytest.approx(1000 * to_unix(parse_epoch(date)), abs=1)


def drag(page, selector, start, stop):
    """Between two places within a chart's frame, each as shares of its width and height."""
    page.locator(f"{selector} .canvas").scroll_into_view_if_needed()
    box = until(lambda: page.locator(f"{selector} .frame").bounding_box())
    for (x, y), then in ((start, page.mouse.down), (stop, page.mouse.up)):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=3)
        then()


def choose(page, label, within="body"):
    page.locator(within).get_by_role("button", name=label, exact=isinstance(label, str)).first.click()


def unlock(page, token=TOKEN):
    page.get_by_label("Token", exact=True).fill(token)
    page.keyboard.press("Enter")


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    until(lambda: page.evaluate("document.documentElement.scrollWidth") == 360, what="the page to fit a phone")


def aside(call, *arguments):
    """Playwright has this thread's event loop."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(call, *arguments).result()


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
            page.wait_for_selector("#sigma .mark.line", state="attached")
            early = traces(page, "#sigma")["RSS"]["x"][-1]
        until(lambda: "The console stays" in demo.log, what="the rehearsal's end")
        (facts,) = json.loads(deltanav("status", "--json", "--http", address).stdout)
        solution = facts["solution"]
        until(lambda: early < traces(page, "#sigma")["RSS"]["x"][-1] == unix_ms(solution["epoch"]), what="the end")

        sigma = traces(page, "#sigma")
        assert sigma["RSS"]["y"][-1] == pytest.approx(solution["position_sigma_m"])
        assert 0 < sigma["True error"]["y"][-1] < 4 * solution["position_sigma_m"]
        axes = to_inertial("RTN", np.array(solution["position_m"] + solution["velocity_m_s"]))
        sigmas_m = np.sqrt(np.diag(axes.T @ np.array(solution["covariance"])[:3, :3] @ axes))
        assert [sigma[axis]["y"][-1] for axis in ("Radial", "Transverse", "Normal")] == pytest.approx(sigmas_m)
        expect(page.locator("#sigma")).to_contain_text(re.compile("required 50 m.*2023-02-05"))
        expect(page.locator("#picture")).to_contain_text(re.compile(r"Longitude.*4[01]\.\d+°W.*Inclination.*0\.[12]"))
        expect(page.locator("#elements")).to_contain_text(re.compile(r"Semi-major axis42,16\d"))
        expect(page.locator("#passes")).to_contain_text(STATION)
        expect(page.locator("#summary")).to_contain_text("<i>SIM #1</i>")
        expect(page.locator("#stations")).to_contain_text(STATION)
        expect(page.locator("#residuals .legend").first).to_contain_text(STATION)
        expect(page.locator("#maneuvers")).to_contain_text(re.compile(r"<u>east</u>.*Planned.*0\.0500.*Achieved"))
        assert page.locator("main img, main i, main u, #stations b").count() == 0

        expect(page.locator("#residuals figcaption").first).to_contain_text(re.compile(r"Range, σ.*RMS [01]\.\d\dσ"))
        page.locator("#residuals .canvas").first.hover()
        expect(page.locator("#tip")).to_contain_text(re.compile("used2023-02-05.*Ratio"))
        choose(page, "Prefit")
        expect(page.locator("#residuals h3").first).to_have_text("Range, m")

        drag(page, "#sigma", (0.3, 0.5), (0.45, 0.5))
        until(lambda: 10 < len(traces(page, "#sigma")["RSS"]["x"]) < 200, what="the zoom")
        page.go_back()
        until(lambda: traces(page, "#sigma")["RSS"]["x"] == sigma["RSS"]["x"], what="the whole span again")
        page.fill("#start", "2019-036")
        page.fill("#stop", "2026-01-01 00:00")
        choose(page, "Show")
        expect(page.locator("#sigma")).to_contain_text(re.compile("2020.*2022.*2024"))
        choose(page, "All")

        choose(page, "Biases and forces")
        bias = until(lambda: traces(page, '[data-key="range_bias"]').get("WS-1"), what="the biases")
        assert len(bias["y"]) > 5
        assert bias["y"][-1] == pytest.approx(solution["parameters"]["range_bias.WS-1"]["value"])
        choose(page, "Consistency")
        expect(page.locator("#consistency figcaption").first).to_contain_text(re.compile(r"0 of [12]\d past 3σ"))

        fits_a_phone(page)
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
        assert aside(send, service.broker, first_pass_of_flyby(), "MESSENGER") == []
        encounter = service.solution("MESSENGER")["encounter"]
        page.reload()
        expect(page.locator("#picture")).to_contain_text("B-plane at Venus")

        ellipse = traces(page, "#picture")["1σ"]
        (tt, tr), (_, rr) = encounter["covariance"]
        for t, r in zip(ellipse["x"], ellipse["y"], strict=True):  # In km, and one sigma from the estimate.
            assert 1e6 * (rr * t * t - 2 * tr * t * r + tt * r * r) / (tt * rr - tr**2) == pytest.approx(1, rel=1e-3)
        rejected = service.get("spacecraft/MESSENGER/residuals", status="outlier")
        crosses = page.locator("#residuals .mark.cross")
        until(lambda: sum(own.get_attribute("d").count("M") for own in crosses.all()) == len(rejected) > 0)
        assert "True error" not in traces(page, "#sigma")
        assert "Closest approach" in deltanav("status", "messenger", *address).stdout
        assert faults == []


def test_operator_with_a_token_rules_on_a_burn_excludes_points_and_acknowledges(tmp_path):
    arc = simulated("burn")
    (tmp_path / "unplanned.opm").write_text(arc.opm_path.read_text().partition("MAN_EPOCH")[0])
    serve = (arc.mission, "--initial", tmp_path / "unplanned.opm")
    with console("http://127.0.0.1:") as (page, faults), Service(tmp_path, *serve) as service:
        assert aside(send, service.broker, arc.hours(10, 22.8)) == []
        (found,) = service.solution("TDRS")["maneuvers"]
        page.goto(service.url)

        choose(page, "Acknowledge")
        unlock(page, "wrong")
        expect(page.locator("#problem")).to_have_text("The service does not take this token.")
        unlock(page)
        expect(page.locator("#events")).to_contain_text("Acknowledged by operator")

        choose(page, "Dismiss")
        page.get_by_label("Reason").fill("<b>valves shut")
        choose(page, "Dismiss", "dialog")
        expect(page.locator("#concerns")).to_contain_text("Dismissed burn")
        expect(page.locator("#summary")).to_contain_text("Degraded")
        expect(page.locator("#maneuvers")).to_contain_text("None planned or detected")
        expect(page.locator("#decisions")).to_contain_text("<b>valves shut")
        for within in ("main#spacecraft", "dialog"):
            choose(page, "Take back", within)
        for within in ("main#spacecraft", "dialog"):
            choose(page, "Accept", within)
        expect(page.locator("#maneuvers")).to_contain_text(re.compile(f"{found['name']}estimated"))

        # Doppler is thinned, and the box must still take every point in it and no other.
        page.goto(f"{service.url}/#drag=select&start={arc.date(10)}&stop={arc.date(22.5)}")
        until(lambda: page.evaluate("document.querySelector('[data-key=doppler] .chart')?.spec.drag") == "select")
        expect(page.locator("[data-loading]")).to_have_count(0)
        expect(page.locator('[data-key="doppler"]')).to_contain_text("thinned")
        rows = service.get("spacecraft/TDRS/residuals", type="doppler", start=arc.date(18.7501), stop=arc.date(21.2499))
        drag(page, '[data-key="doppler"]', (0.7001, 0.0), (0.8999, 0.375))
        choose(page, re.compile("Exclude"), "dialog")
        expect(page.locator("dialog")).to_be_hidden()
        service.solution("TDRS")
        excluded = {row["epoch"] for row in service.get("spacecraft/TDRS/residuals", status="excluded")}
        surely, maybe = ({row["epoch"] for row in rows if row["normalised"] > least} for least in (1.6, 1.4))
        assert len(surely) > 3
        assert surely <= excluded <= maybe | {arc.date(18.75), arc.date(21.25)}
        until(lambda: len(traces(page, "#residuals").get("Excluded", {"x": []})["x"]) == len(excluded))

        drag(page, '[data-key="doppler"]', (0.6, 0.0), (0.95, 1.0))
        choose(page, f"Restore {len(excluded)} points", "dialog")
        expect(page.locator("#decisions")).to_be_hidden()

        # An edit names a station, so it must stop short of that station's other links.
        rows = [{"epoch": i, "stations": "WS-1/EAST" if i % 4 else "WS-1/WEST"} for i in range(8)]
        runs = page.evaluate(
            "async rows => (await import('/console/actions.js')).runsOf(rows, row => row.epoch % 4, ['WS-1'])", rows
        )
        assert [(run["station"], run["epoch"], run["end"]) for run in runs] == [("WS-1", 1, 3), ("WS-1", 5, 7)]
        actions = {entry["action"] for entry in service.write("GET", "audit").json()}
        assert actions == {"acknowledge", "dismiss", "accept", "exclude", "restore"}
        assert [fault for fault in faults if "401" not in str(fault)] == []


def test_private_fleet_is_sorted_by_trouble_and_leads_with_a_dead_broker(tmp_path):
    low, high = simulated("passes"), simulated("quiet")
    fleet = (*high.serve, "--spacecraft", f"{low.mission}={low.opm_path}", "--private", "--stale-after", 1e9)

    def with_a_relay(route):
        statuses = route.fetch().json()
        next(own for own in statuses if own["name"] == "LOW")["solution"]["relays"] = ["TDRS", "<i>TDRS-W"]
        route.fulfill(json=statuses)

    with (
        console("http://127.0.0.1:") as (page, faults),
        Mosquitto(tmp_path) as broker,
        Service(tmp_path, *fleet, broker=broker.url) as service,
    ):
        service.client.headers["Authorization"] = f"Bearer {TOKEN}"
        for name, records in (("LOW", low.hours(0, 5)), ("TDRS", high.hours(0, 7))):
            assert aside(send, broker.url, records, name) == []
            service.solution(name)
        page.goto(service.url)
        expect(page.locator("#locked")).to_be_visible()
        unlock(page)
        rows = page.locator("#roster tr")
        expect(rows).to_have_text([re.compile("TDRS.*Sigma past its limit"), re.compile("LOW")])

        page.route("**/api/v1/spacecraft?", with_a_relay)
        expect(rows).to_have_text([re.compile("Relay forLOW"), re.compile("relay TDRS is in trouble.*TDRS<i>TDRS-W")])
        fits_a_phone(page)
        rows.last.get_by_role("link", name="LOW").click()
        expect(page.locator("#dependence")).to_have_text("Tracked throughTDRS<i>TDRS-W")
        expect(page.locator("#picture")).to_contain_text(re.compile("Ground track on Earth.*Svalbard"))
        assert page.locator("#picture use").evaluate("land => land.getBBox().width") >= 3600
        expect(page.locator("#passes")).to_contain_text(service.get("spacecraft/LOW/passes")[1]["rise"][11:19])
        fits_a_phone(page)

        page.locator("#dependence").get_by_role("link", name="TDRS").click()
        expect(page.locator("#summary strong").first).to_have_text("OK")
        broker.kill()
        expect(page.locator("#faults li").first).to_contain_text("Broker down")
        expect(page.locator("#summary strong").first).to_have_text("Broker down")
        assert [fault for fault in faults if "401" not in str(fault)] == []
        page.unroute_all(behavior="ignoreErrors")
