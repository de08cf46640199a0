"""Retiring a spacecraft, listing edits, archives, and a service that is private."""

import asyncio
import gzip
import json
import math
import re

import numpy as np

from deltanav.astro.time import parse_epoch
from deltanav.formats.oem import read_oem
from deltanav.link import parse_broker
from deltanav.link.mqtt import connect
from deltanav.link.topics import solution_topic
from tests.arcs import assert_same, send, simulated
from tests.servers import TOKEN, Mosquitto, Service, until


async def retained_solution(url):
    async with connect(parse_broker(url), "reader") as link:
        await link.subscribe([solution_topic("TDRS"), "end"])
        link.publish("end", b"")
        return (await link.receive())[0].payload


def test_retired_spacecraft_stays_so_through_a_restart_and_a_guess_brings_all_back(tmp_path, cli):
    arc = simulated("quiet")
    with Mosquitto(tmp_path) as broker, Service(tmp_path, *arc.serve, broker=broker.url) as service:
        address = ("--http", service.url)
        assert "No observations" in cli("edit", "list", "TDRS", *address)
        cli("edit", "exclude", "TDRS", arc.date(20), "--until", arc.date(22), "--reason", "rain\x1b[2J", *address)
        cli("edit", "restore", "TDRS", arc.date(19), "--station", "WS-1", "--type", "range", *address)
        assert cli("edit", "list", "TDRS", *address).splitlines() == [
            f"Excluded all types of all stations from {arc.date(20)} to {arc.date(22)}: rain?[2J",
            f"Restored range of WS-1 at {arc.date(19)}",
        ]
        send(broker.url, arc.hours(0, 5))
        until(lambda: asyncio.run(retained_solution(broker.url)))

        assert "TDRS is retired" in cli("retire", "tdrs", *address)
        until(lambda: not asyncio.run(retained_solution(broker.url)))
        assert (service.get("spacecraft"), service.metric("deltanav_journal_records")) == ([], None)
        service.stop()
        service.start()
        assert "is retired" in cli("status", "TDRS", *address, status=2)
        assert all("is retired" in refusal.detail for refusal in send(broker.url, arc.hours(5, 6)))

        for _ in range(2):
            cli("guess", arc.opm_path, *address)
            until(lambda: service.get("refused") == [])
            assert_same(service.solution("TDRS"), arc.solve(arc.hours(0, 6)))
            until(lambda: asyncio.run(retained_solution(broker.url)))
            cli("retire", "TDRS", *address)
            until(lambda: not asyncio.run(retained_solution(broker.url)))
        assert service.write("GET", "audit").json()[0]["action"] == "retire"


def test_archives_leave_an_honest_solution_and_restore_the_same_one(tmp_path, cli):
    arc, mission = simulated("week"), tmp_path / "brief.toml"
    mission.write_text('extends = "white-sands"\n[filter]\nrewind_s = 14400.0\n')
    (*_, truth), (older, newer) = read_oem(arc.truth_path), (tmp_path / "older.gz", tmp_path / "newer.gz")
    with Service(tmp_path, mission, "--initial", arc.opm_path) as service:
        database = ("--database", service.database)

        def count():
            return service.get("spacecraft/TDRS/status")["records"]

        send(service.broker, arc.records, rate=50_000)
        cli("reprocess", "TDRS", "--http", service.url)
        whole, residuals = service.solution("TDRS"), service.get("spacecraft/TDRS/residuals", limit=50_000)
        assert "nothing to archive" in cli("database", "archive", "TDRS", older, *database, status=2)

        for file, keep_days in ((older, 6), (newer, 4.5)):
            before, report = count(), cli("database", "archive", "TDRS", file, "--keep-days", keep_days, *database)
            header, *lines = map(json.loads, gzip.decompress(file.read_bytes()).splitlines())
            assert count() == before - sum("record" in line for line in lines) + 1 < before
            was_mb, is_mb = map(float, re.findall(r"([\d.]+) MB", report))
            assert is_mb < was_mb
            if file == older:
                archived = [line["residual"] for line in lines if "residual" in line]
                assert archived == [row for row in residuals if row["epoch"] <= header["guess"]["epoch"]] != []
            solution = service.solution("TDRS")
            state = truth.states[truth.epochs.tolist().index(parse_epoch(solution["epoch"]))]
            error = solution["position_m"] + solution["velocity_m_s"] - state
            assert error @ np.linalg.solve(solution["covariance"], error) < 22.5, "once in a thousand, of 6 degrees"
            assert math.dist(solution["position_m"], whole["position_m"]) < whole["position_sigma_m"]
            assert (solution["status"], solution["concerns"]) == (whole["status"], whole["concerns"])
            assert solution["mass_kg"] == whole["mass_kg"] == 1980
            assert all(burn["announced"] for burn in solution["maneuvers"])
        assert abs(parse_epoch(header["guess"]["epoch"]) - max(plan.epoch for plan in arc.opm.plans)) >= 6 * 3600e9
        assert "never overwrites" in cli("database", "archive", "TDRS", newer, *database, status=2)

        (tmp_path / "cut.gz").write_bytes(newer.read_bytes()[:-20])
        before = count()
        assert "damaged" in cli("database", "restore", tmp_path / "cut.gz", *database, status=2)
        assert str(newer) in cli("database", "restore", older, *database, status=2)
        assert count() == before
        for file in (newer, older):
            cli("database", "restore", file, *database)
        assert "Restored 0 records" in cli("database", "restore", newer, *database)
        assert_same(service.solution("TDRS"), whole)
        assert len(service.get("spacecraft/TDRS/residuals", limit=50_000)) == len(residuals)
        assert count() == len(arc.records) + len(arc.opm.plans) + 5, "with the first guess of each step"


def test_private_service_shows_nothing_but_its_page_and_probes_without_a_token(tmp_path, cli, monkeypatch):
    with Service(tmp_path, *simulated("quiet").serve, "--private") as service:
        bearer = {"Authorization": f"Bearer {TOKEN}"}
        described = service.client.get("/openapi.json", headers=bearer).json()["paths"]
        paths = {re.sub(r"{\w+}", "TDRS", path) for path in described} | {"/openapi.json", "/console/arc"}
        for path in paths - {"/healthz", "/readyz"}:
            for headers in ({}, {"Authorization": "Bearer wrong"}):
                assert service.client.get(path, headers=headers).status_code == 401, path
        page = service.client.get("/")
        own_files = re.findall(r'(?:src|href)="/?(console/[^"]+)"', page.text)
        assert own_files
        assert all(service.client.get(f"/{path}").is_success for path in ("healthz", *own_files))
        assert service.client.get("/metrics", headers=bearer).is_success
        assert "TDRS" in cli("status", "--http", service.url, status=1)
        monkeypatch.setenv("DELTANAV_TOKEN", "wrong")
        assert "refused the token" in cli("status", "--http", service.url, status=2)
