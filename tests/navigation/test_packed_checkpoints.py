import numpy as np

from deltanav.astro.time import HOUR
from deltanav.estimation.estimate import Estimate
from deltanav.estimation.packed_estimate import packed
from deltanav.missions import load_mission
from deltanav.navigation import Checkpoint, Navigator, Setup
from deltanav.records.fields import ALWAYS
from tests.benchmarks import workload
from tests.benchmarks.tracking import START, fly, sparse


def test_a_packed_estimate_has_the_same_root_and_can_be_built_on():
    estimate = Estimate.of("abc", np.arange(3.0), np.triu(np.arange(1.0, 16.0).reshape(3, 5)))
    assert packed(estimate).root.tolist() == estimate.root.tolist()
    assert packed(estimate).consider(["d"]).covariance.tolist() == estimate.covariance.tolist()


def test_a_rewind_into_a_gap_gives_the_same_checkpoints_whether_or_not_they_were_packed():
    truth, setup, ends = fly(30), Setup(load_mission("white-sands")), []
    late = sparse(truth, 24, 25)
    records = [workload.first_guess(workload.GUESS), *sparse(truth, 0, 20), *sparse(truth, 27, 30)]
    for before in (-ALWAYS, START + 28 * HOUR):
        navigator = Navigator(setup, records)
        navigator.solution()
        navigator.pack(before)
        navigator.add(late)
        ends.append([result.checkpoint for result in navigator.update() if result.checkpoint])
    assert [own.encode() for own in ends[0]] == [own.encode() for own in ends[1]] != []
    assert Checkpoint.decode(ends[0][-1].packed().encode()).encode() == ends[0][-1].encode()
