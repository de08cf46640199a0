"""One station's range and doppler leave a geostationary orbit uncertain by kilometres, where it is far from linear."""

import numpy as np
from msgspec.structs import replace

from deltanav.navigation import Navigator
from tests.flights import STATE, flight, white_sands


def one_station(hours, seed):
    trip, random = flight(hours, seed=seed, phase_step_s=36_000), np.random.default_rng(seed)
    position = np.add(STATE["position_m"], 5000 * random.standard_normal(3))
    velocity = np.add(STATE["velocity_m_s"], 0.5 * random.standard_normal(3))
    guess = replace(trip.guess, position_m=tuple(position.tolist()), velocity_m_s=tuple(velocity.tolist()))
    return trip, [guess, *(record for record in trip.records if record.kind != "phase")]


def test_the_covariance_covers_the_error_in_every_direction():
    squares = []
    for seed in range(8):
        trip, records = one_station(60, seed)
        solution = Navigator(white_sands(), records).solution()
        error = [*solution.position_m, *solution.velocity_m_s] - trip.truth.states(np.array([solution.epoch]))[0]
        squares.append(error @ np.linalg.solve(solution.covariance, error))
        assert solution.position_sigma_m > 300
        assert not solution.maneuvers
    assert 22.1 < sum(squares) < 86.9  # 99.9% of chi-square with 48 degrees of freedom.


def test_a_window_that_grows_as_data_come_ends_where_a_replay_does():
    _, records = one_station(60, 0)
    live, lengths = Navigator(white_sands()), set()
    for start in range(0, len(records), 450):
        live.add(records[start : start + 450])
        lengths |= {window.end - window.start for window in live.update()}
    assert live.solution() == Navigator(white_sands(), records).solution()
    assert max(lengths) > 12 * min(lengths)
