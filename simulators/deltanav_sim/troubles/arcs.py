"""From a seed to two days of tracking at White Sands, with up to two troubles."""

from dataclasses import dataclass

from msgspec.structs import replace
from numpy.random import Generator

from deltanav.missions import Mission
from deltanav.records import Record
from deltanav_sim.rehearsal.scenario import load_scenario, on_any_date
from deltanav_sim.rehearsal.script import write_script
from deltanav_sim.troubles import ground, spacecraft
from deltanav_sim.troubles.draft import TRACKED_H, Draft, Label, Trouble
from deltanav_sim.world.parameters import generator
from deltanav_sim.world.truth import Truth

SCENARIO = "white-sands"


def gap(draft: Draft, random: Generator) -> Draft:
    return spacecraft.burns_in_gap(ground.tracking_gap(draft, random), random)


TROUBLES: tuple[Trouble, ...] = (
    gap,
    spacecraft.momentum_dumps,
    spacecraft.unannounced_burn,
    spacecraft.long_burn,
    spacecraft.plan_flown_otherwise,
    ground.bias_step,
    ground.time_tag_offset,
    ground.noisy_station,
    ground.neighbour_pass,
    ground.poor_guess,
    ground.misdated_pass,
    spacecraft.unmodelled_force,
)
"""In the order in which they act: a gap moves the others' times, and a force lasts as long as the arc has become."""

_ODDS_OF_COUNT = (0.08, 0.46, 0.46)


@dataclass(frozen=True, kw_only=True)
class TroubledArc:
    seed: int
    mission: Mission
    records: list[Record]
    """All that the service gets, with the first guess in front."""
    truth: Truth
    troubles: tuple[Label, ...]
    days: float


def draw_troubles(seed: int) -> list[Trouble]:
    random = generator(seed, "troubles")
    count = random.choice(len(_ODDS_OF_COUNT), p=_ODDS_OF_COUNT)
    return [TROUBLES[index] for index in sorted(random.choice(len(TROUBLES), count, replace=False))]


def draft_arc(seed: int, troubles: list[Trouble]) -> Draft:
    scenario = load_scenario(SCENARIO, seed=seed, duration_h=TRACKED_H)
    tracking = tuple(replace(routine, to_h=TRACKED_H) for routine in scenario.tracking)
    draft = Draft(scenario=replace(on_any_date(scenario, generator(seed, "day")), tracking=tracking, burns=()))
    for trouble in troubles:
        draft = trouble(draft, generator(seed, "trouble", trouble.__name__))
    return draft if troubles else draft.labelled("none", "no trouble")


def troubled_arc(seed: int, troubles: list[Trouble] | None = None) -> TroubledArc:
    """The same arc for the same seed. `troubles`, in the order of `TROUBLES`, replace those that the seed draws."""
    draft = draft_arc(seed, draw_troubles(seed) if troubles is None else troubles)
    script = write_script(draft.scenario, draft.accelerations)
    for alteration in draft.alterations:
        script = alteration(script)
    return TroubledArc(
        seed=seed,
        mission=script.mission,
        records=[script.guess, *script.records],
        truth=script.truth,
        troubles=draft.labels,
        days=draft.end_h / 24,
    )
