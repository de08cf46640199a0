"""A constant of the mission is misstated: the transponder's delay, or a station's delay or place."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.time import Epoch
from deltanav.estimation.likelihood_ratio import Normal, normal_equations, weigh
from deltanav.estimation.linear_problem import RESOLVING_SIGMAS
from deltanav.navigation.diagnosis.case import Case, Hypothesis
from deltanav.navigation.diagnosis.verdict import CLOSE
from deltanav.navigation.filtering.rows import misstatements
from deltanav.navigation.filtering.window import Linearised
from deltanav.navigation.findings import Constant, Findings, Misstatement, Suspect

_SIGMAS_M = 10.0 ** np.arange(0, 5.6, 0.25)
_FURTHEST_M = 20_000.0
"""That a station is moved. Its atmosphere's model ends not far above that."""
_WIDER = 3.0
"""The prior sigma that is taken over the likeliest."""
_WORTH_A_FIT = 6.0
_MOST = 6
"""Constants that are misstated at once."""
_LINEAR_M, _MAX_ITERATIONS = 100.0, 3
"""A station's place is linearised again if the fit moves it further."""


class _Trial(NamedTuple):
    """A constant as the linear search has it."""

    suspect: Suspect
    gain: float

    @property
    def margin(self) -> float:
        return self.gain - self.suspect.constant.prior_cost


class _Search:
    """The normal equations of every constant that bears on the data."""

    def __init__(self, case: Case, base: Linearised) -> None:
        known = {suspect.constant for suspect in base.window.suspects}
        self.signatures = {constant: own for constant, own in _signatures(base) if constant not in known}
        stacked = np.hstack([np.zeros((len(case.epochs), 0)), *self.signatures.values()])
        self._owners = [constant for constant in self.signatures for _ in constant.parameters]
        held = misstatements.absorbed([*self.signatures], base.problem.prior, case.stepper.setup)
        information, evidence, chi_square = normal_equations(case.searchable(base), stacked, held.shifts)
        self._earlier = Normal(held.information, held.evidence, 0.0)
        self._system = Normal(information + held.information, evidence + held.evidence, chi_square)

    def earlier_gain(self, suspects: Sequence[Suspect]) -> float:
        """On the data before the case, which its hypotheses' costs leave out."""
        in_sigmas = np.eye(len(self._owners))[:, self._columns([each.constant for each in suspects])] * _sigmas(
            suspects
        )
        return float(weigh(self._earlier.mapped(in_sigmas[None]), np.ones(1)).gains[0])

    def _columns(self, constants: Sequence[Constant]) -> Integers:
        return np.array([i for one in constants for i, owner in enumerate(self._owners) if owner == one], np.int64)

    def given(self, others: Sequence[Suspect]) -> Normal:
        """With the errors of these marginalised out."""
        return self._system.marginalised(self._columns([suspect.constant for suspect in others]), _sigmas(others))

    def trials(self, others: Sequence[Suspect]) -> list[_Trial]:
        """Each further constant alone, the likeliest first."""
        system, found = self.given(others), []
        for constant in self.signatures:
            if all(constant != other.constant for other in others):
                causes = weigh(system.mapped(np.eye(len(self._owners))[None, :, self._columns([constant])]), _SIGMAS_M)
                sigma_m = _WIDER * float(causes.sigmas[0])
                suspect = Suspect(constant=constant, error_m=tuple(causes.sizes[0].tolist()), sigma_m=sigma_m)
                if constant.kind != "station_place" or norm(causes.sizes[0]) < _FURTHEST_M:
                    found.append(_Trial(suspect, float(causes.gains[0])))
        return sorted(found, key=lambda trial: -trial.margin)


def _sigmas(suspects: Sequence[Suspect]) -> Array:
    return np.array([suspect.sigma_m for suspect in suspects for _ in suspect.error_m])


def _linearised(case: Case, findings: Findings, near: Hypothesis) -> Linearised:
    """About another's orbit. A fit without the error would reject most data, and could end anywhere."""
    window, values = case.window(findings, surveys=True), near.fit.linear.values
    return window.linearise({name: values.get(name, own) for name, own in window.arc.starting_values().items()})


def _signatures(base: Linearised) -> Iterator[tuple[Constant, Array]]:
    layout, models, places = base.window.layout, base.models, base.window.spacecraft.setup.network.places
    stations = sorted({station for group in layout.groups for station in group.stations if station in places})
    constants = [Constant("transponder_delay")]
    constants += [
        each for name in stations for each in (Constant("station_delay", name), Constant("station_place", name))
    ]
    for constant in constants:
        signature = np.zeros((len(layout.epochs), len(constant.parameters)))
        for group, model, rows in zip(layout.groups, models, layout.places, strict=True):
            for column, partial in enumerate(misstatements.partials(constant, group, model)):
                signature[rows, column] = partial
        if signature[base.problem.rows.usable].any():
            yield constant, signature


def search(case: Case, findings: Findings, near: Hypothesis) -> tuple[Misstatement, ...]:
    """What is worth a fit. Constants are added while each earns its place, and each with those that fit as well."""
    base = _linearised(case, findings, near)
    normal, chosen = _Search(case, base), list[Suspect]()
    while len(chosen) < _MOST and (trials := normal.trials(chosen)):
        if trials[0].margin < 0 if chosen else trials[0].gain < _WORTH_A_FIT:
            break
        chosen.append(trials[0].suspect)
    if not chosen or case.is_hopeless(normal.given(chosen).chi_square):
        return ()
    found: list[Misstatement] = []
    for first in [*chosen]:
        chosen.remove(first)
        settled = [suspect for each in found for suspect in each.suspects]
        trials = normal.trials([*settled, *chosen])
        if trials and (trials[0].margin > 0 or not (found or chosen)):
            close = [trial for trial in trials if trial.margin > trials[0].margin - CLOSE and trial.gain > _WORTH_A_FIT]
            suspects = tuple(trial.suspect for trial in close or trials[:1])
            cost = suspects[0].constant.prior_cost - normal.earlier_gain(suspects)
            found.append(Misstatement(epoch=Epoch(case.origin.epoch), suspects=suspects, prior_cost=cost))
    hides_a_cycle = any(
        RESOLVING_SIGMAS * suspect.sigma_m
        > base.problem.rows.modulus[normal.signatures[suspect.constant].any(axis=1)].min()
        for each in found
        for suspect in each.suspects
    )
    return () if hides_a_cycle else tuple(found)


def fitted(case: Case, others: Findings, found: Sequence[Misstatement]) -> Hypothesis | None:
    for _ in range(_MAX_ITERATIONS):
        if (hypothesis := case.weigh(*others, *found)) is None:
            break
        before, found = found, [_relinearised(each, hypothesis) for each in found]
        if found == [*before]:
            break
    return hypothesis


def _relinearised(found: Misstatement, hypothesis: Hypothesis) -> Misstatement:
    suspect, *others = found.suspects
    if others or suspect.constant.kind != "station_place":
        return found
    error_m = hypothesis.fit.filter_pass.estimate().select(suspect.constant.parameters).mean
    if norm(error_m - suspect.error_m) < _LINEAR_M or norm(error_m) > _FURTHEST_M:
        return found
    return replace(found, suspects=(replace(suspect, error_m=tuple(error_m.tolist())),))
