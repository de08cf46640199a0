import threading

from deltanav.daemon import run_queue


def test_worker_that_hangs_in_its_turn_does_not_stop_the_next(monkeypatch):
    monkeypatch.setattr(run_queue, "_TIME_SLICE_S", 0.05)
    queue, done = run_queue.RunQueue(), []

    def work():
        with queue.take():
            done.append(True)

    with queue.take():
        others = [threading.Thread(target=work, daemon=True) for _ in range(5)]
        for other in others:
            other.start()
        for other in others:
            other.join(20)
        assert len(done) == 5
    work()
