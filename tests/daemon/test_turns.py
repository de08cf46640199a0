import threading

from deltanav.daemon import turns


def test_worker_that_hangs_in_its_turn_does_not_stop_the_next(monkeypatch):
    monkeypatch.setattr(turns, "_TURN_S", 0.05)
    queue, done = turns.Turns(), []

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
