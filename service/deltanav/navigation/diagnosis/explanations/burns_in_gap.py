"""One or more burns somewhere in a gap in the data. Impulses spread over the gap stand for all such histories."""

from collections.abc import Iterator

import numpy as np

from deltanav.arrays import Array
from deltanav.astro.ephemeris_tables import seconds
from deltanav.astro.time import SECOND, Epoch, format_utc
from deltanav.estimation.likelihood_ratio import weigh
from deltanav.navigation.diagnosis import trial_burns
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.findings import DetectedBurn
from deltanav.navigation.maneuvers.burns import GAP_FRACTIONS

_WORTH_A_FIT, _MAX_FITS, _MAX_GAPS = 5.0, 2, 8
_WIDER = 2.0
"""The prior's sigma over the likeliest, which few data can set too low."""
_LINEAR_M_S, _MAX_ITERATIONS = 0.02, 5


def propose(case: Case, base: Hypothesis) -> Iterator[Hypothesis | None]:
    arc = base.fit.window.arc
    taken = [burn.epoch for burn in arc.spacecraft.burns if isinstance(burn, DetectedBurn) and burn.impulses]
    gaps = [(max(start, case.origin.epoch), stop) for start, stop in case.gaps[-_MAX_GAPS:]]
    gaps = [(start, stop) for start, stop in gaps if stop > start and start not in taken]
    if not (case.mission.maneuvers.detect and gaps):
        return
    times = np.array(
        [seconds(arc.tables, start + (GAP_FRACTIONS * (stop - start)).astype(int)) for start, stop in gaps]
    )
    causes = weigh(
        trial_burns.effects(case, base, [], times.ravel()).blocks(times[0].size * 3), trial_burns.scales(case)
    )
    for index in np.argsort(-causes.gains, kind="stable")[:_MAX_FITS].tolist():
        if causes.gains[index] > max(_WORTH_A_FIT, causes.gains.max() / 2):
            impulses, sigma = _relinearised(case, base, times[index], causes.sizes[index], causes.sigmas[index])
            if trial_burns.is_credible(impulses, case):
                yield trial_burns.settled(case, base.findings, _burn(gaps[index], impulses, _WIDER * sigma))


def _relinearised(case: Case, base: Hypothesis, times: Array, sizes: Array, sigma: float) -> tuple[Array, float]:
    """Far from the truth, the curvature of the orbit passes for large burns."""
    before = np.zeros_like(sizes)
    for _ in range(_MAX_ITERATIONS):
        if np.abs(sizes - before).max() < _LINEAR_M_S or not trial_burns.is_credible(sizes.reshape(-1, 3), case):
            break
        about = [(float(t), 0.0, dv) for t, dv in zip(times, sizes.reshape(-1, 3), strict=True)]
        causes = weigh(trial_burns.effects(case, base, about, np.zeros(0)).blocks(len(sizes)), trial_burns.scales(case))
        before, sizes, sigma = sizes, causes.sizes[0], causes.sigmas[0]
    return sizes.reshape(-1, 3), float(sigma)


def _burn(gap: tuple[int, int], impulses: Array, sigma: float) -> DetectedBurn:
    start, stop = gap
    duration_s = (stop - start) / SECOND
    return DetectedBurn(
        name=f"detected after {format_utc(start)[:19]}",
        epoch=Epoch(start),
        duration_s=duration_s,
        epoch_sigma_s=duration_s / 12**0.5,
        dv_rtn_m_s=trial_burns.vector(impulses.sum(axis=0)),
        sigma_m_s=sigma,
        impulses=tuple(map(trial_burns.vector, impulses)),
        seen_from=stop,
        # The filter centres its prior on the impulses, so it does not count their distance from zero.
        prior_cost=trial_burns.prior_cost(duration_s) + float(np.sum(impulses**2)) / sigma**2,
    )
