from contextlib import closing

from deltanav.daemon.solving.messages import Outcome
from deltanav.daemon.solving.run_queue import RunQueue
from deltanav.daemon.solving.shared_commits import SharedCommits
from deltanav.store import progress, roster
from deltanav.store.database import Database
from tests.servers import until


def test_results_share_a_commit_without_those_that_are_fenced_out_or_faulty(tmp_path, monkeypatch):
    monkeypatch.setattr("deltanav.daemon.solving.run_queue._SLICES_S", (1e3,))
    names, queue, reports, ends = ["sound", "fenced", "faulty", "other"], RunQueue(), [], {}

    def store(spacecraft_id, name):
        def write(connection):
            reached = progress.read(connection, spacecraft_id)._replace(solved=7)
            progress.save(connection, spacecraft_id, int(name == "fenced"), reached)
            return Outcome(name, waits_s=[1 / (name != "faulty")])

        try:
            yield from commits.store(spacecraft_id, write)
            ends[name] = None
        except Exception as error:
            ends[name] = type(error)

    with closing(Database(str(tmp_path / "a.db"))) as database:
        database.migrate()
        with database.write() as connection:
            ids = [roster.enrol(connection, name, "", "white-sands") for name in names]
        commits = SharedCommits(database, queue, reports.append)
        for own in zip(ids, names, strict=True):
            queue.start(store(*own))
        until(lambda: (queue.tend(), len(ends) == 4)[1])
        with database.read() as connection:
            assert [progress.read(connection, own).solved for own in ids] == [7, 0, 0, 7]
    assert [ends[name] for name in names] == [None, progress.FencedOutError, ZeroDivisionError, None]
    assert [[outcome.spacecraft for outcome in report] for report in reports] == [["sound", "other"]]
