"""Replicas on one PostgreSQL take over from each other's checkpoints, and a backup stands in for the database."""

from concurrent.futures import ThreadPoolExecutor

from tests.arcs import assert_same, send, simulated
from tests.commands import run
from tests.servers import Mosquitto, Postgres, Service, until


def owns(service):
    return service.metric("deltanav_owner", spacecraft="TDRS") == 1


def test_takeover_and_a_database_restart_lose_and_double_nothing(tmp_path):
    arc = simulated("burn")
    expected = arc.solve(arc.records)
    with Mosquitto(tmp_path) as broker, Postgres() as postgres, ThreadPoolExecutor(1) as pool:
        shared = {"broker": broker.url, "database": postgres.new_database()}
        with (
            Service(tmp_path, *arc.serve, **shared) as first,
            Service(tmp_path, *arc.serve, **shared) as second,
        ):

            def in_mid_stream(start, stop, fault):
                count = second.get("spacecraft/TDRS/status")["records"]
                sending = pool.submit(send, broker.url, arc.hours(start, stop), rate=500)
                until(lambda: second.get("spacecraft/TDRS/status")["records"] > count + 200)
                fault()
                return sending

            send(broker.url, arc.hours(0, 6))
            assert second.solution("TDRS") == first.solution("TDRS"), "a standby answers too"
            assert (owns(first), owns(second)) == (True, False)

            sending = in_mid_stream(6, 15, first.freeze)
            until(lambda: owns(second), what="the takeover")
            assert sending.result() == []
            first.thaw()

            sending = in_mid_stream(15, 24, postgres.stop)
            until(lambda: not first.answers(), what="/readyz to fail")
            assert first.client.get("/api/v1/spacecraft/TDRS/solution").status_code == 503
            assert first.metric("deltanav_database_up") == 0
            postgres.start()
            assert sending.result() == []

            send(broker.url, arc.hours(24, 31))
            for replica in (first, second):
                until(replica.answers)
                assert_same(replica.solution("TDRS"), expected)
            assert first.get("spacecraft/TDRS/status")["records"] == len(arc.records) + 2
            residuals = first.get("spacecraft/TDRS/residuals", limit=50_000)
            assert len({(row["epoch"], row["type"], row["stations"]) for row in residuals}) == len(residuals) > 5000
            assert run("database", "backup", tmp_path / "backup.db", "--database", shared["database"]) == 0

        empty = postgres.new_database()
        assert run("database", "restore", tmp_path / "backup.db", "--database", empty) == 0
        with Service(tmp_path, "white-sands", broker=broker.url, database=empty) as restored:
            assert_same(restored.solution("TDRS"), expected)
            assert restored.write("POST", "spacecraft/TDRS/reprocess").is_success
            assert_same(restored.solution("TDRS"), expected)
