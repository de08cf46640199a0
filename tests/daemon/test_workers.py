"""The filters' processes: real kills of them, and of the service above them."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil

from tests.arcs import assert_same, send, simulated
from tests.servers import PATIENCE_S, Mosquitto, Service, environment, until

UNGUARDED = """
import asyncio, os, sys
from deltanav.daemon import Assignment, Settings, running
from deltanav.missions import load_mission

async def main():
    settings = Settings([Assignment(load_mission("white-sands"))], "a.db", sys.argv[1], http="127.0.0.1:0", tokens="t")
    async with running(settings) as service:
        await service.ready()
        print("ready", flush=True)
        await asyncio.sleep(600)

print("started", flush=True)
asyncio.run(main())
"""


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_killed_workers_are_replaced_and_nothing_is_lost_and_none_outlives_the_service(tmp_path):
    arc, other = simulated("quiet"), tmp_path / "other.opm"
    other.write_text(arc.opm_path.read_text().replace("= TDRS", "= Other"))
    names, records = ("TDRS", "Other"), arc.hours(0, 8)
    with (
        Mosquitto(tmp_path) as broker,
        Service(tmp_path, *arc.serve, "--initial", other, "--workers", 2, broker=broker.url) as service,
        ThreadPoolExecutor(2) as pool,
    ):
        parent = psutil.Process(service.process.pid)
        sending = [pool.submit(send, broker.url, records, name, rate=500) for name in names]
        until(lambda: all(status["solution"] for status in service.get("spacecraft")))
        killed, survivor = parent.children()
        killed.kill()
        assert [future.result() for future in sending] == [[], []]
        for name in names:
            assert_same(service.solution(name), arc.solve(records))
        ours, theirs = (service.get(f"spacecraft/{name}/residuals", limit=50_000) for name in names)
        assert [(row["epoch"], row["type"]) for row in ours] == [(row["epoch"], row["type"]) for row in theirs]
        assert service.metric("deltanav_worker_restarts_total") == 1
        assert service.metric("deltanav_worker_memory_bytes", worker="2") > 1e7
        assert "a worker was ended by signal 9" in service.log
        workers = parent.children()
        assert (len(workers), survivor in workers, killed in workers) == (2, True, False)
        service.kill()
        until(lambda: all(map(has_ended, workers)), what="the workers to end")


def test_a_program_without_a_main_guard_runs_once_and_takes_its_worker_with_it(tmp_path):
    (tmp_path / "program.py").write_text(UNGUARDED)
    with Mosquitto(tmp_path) as broker:
        command = [sys.executable, "program.py", broker.url]
        with subprocess.Popen(command, cwd=tmp_path, env=environment(), stdout=subprocess.PIPE, text=True) as program:
            try:
                assert [program.stdout.readline() for _ in range(2)] == ["started\n", "ready\n"]
                (worker,) = psutil.Process(program.pid).children()
            finally:
                program.kill()
        until(lambda: has_ended(worker), PATIENCE_S, "the worker to end")
