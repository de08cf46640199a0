from decimal import Decimal

from deltanav.astro.time import HOUR, SECOND, Epoch
from deltanav.daemon.solving.phase_partners import PhasePartners
from deltanav.missions import load_mission
from deltanav.records import Phase, Range
from deltanav.store.journal import Entry


def phases(minute, *stations):
    epoch = Epoch(60 * minute * SECOND)
    return [Entry(0, 100.0, Phase(epoch=epoch, station=s, cycles=Decimal(0), carrier_hz=1e10)) for s in stations]


def observed(partners, entries):
    partners.observe(entries)
    return entries


def test_phase_waits_for_a_partner_that_is_due_and_no_longer_than_the_mission_says():
    partners = PhasePartners(load_mission("white-sands", {"tracking": {"partner_wait_s": 2.0}}))
    assert partners.hold_s(observed(partners, phases(0, "WS-1", "WS-2", "WS-3")), now=100.0) == 0
    assert partners.hold_s(observed(partners, phases(1, "WS-1", "WS-2")), now=100.5) == 1.5
    assert partners.hold_s(observed(partners, phases(1, "WS-1", "WS-2")), now=103.0) == 0
    assert partners.hold_s([Entry(0, 100.0, Range(epoch=Epoch(HOUR), station="WS-1", range_m=1.0))], 100.0) == 0
    assert partners.hold_s(observed(partners, phases(1, "WS-1", "WS-2", "WS-3")), now=100.5) == 0
    assert partners.hold_s(observed(partners, phases(30, "WS-1", "WS-2")), now=100.0) == 0, "WS-3 has left"
    long_batch = [entry for minute in range(31, 60) for entry in phases(minute, "WS-1")]
    assert partners.hold_s(observed(partners, long_batch), now=100.5) == 1.5, "WS-2's batch is still to come"


def test_complete_epochs_do_not_wait_behind_a_later_one_that_lacks_a_partner():
    partners, complete = PhasePartners(load_mission("white-sands")), phases(0, "WS-1", "WS-2", "WS-3")
    assert partners.ready(observed(partners, complete)) == 3
    assert partners.ready(observed(partners, [*phases(1, "WS-1", "WS-2", "WS-3"), *phases(2, "WS-1")])) == 3
    assert partners.ready(observed(partners, phases(2, "WS-1", "WS-2"))) == 0


def test_asking_what_is_ready_changes_no_later_answer():
    partners = PhasePartners(load_mission("white-sands"))
    partners.ready(phases(0, "WS-2"))
    partners.hold_s(phases(0, "WS-3"), now=100.0)
    assert partners.ready(observed(partners, phases(1, "WS-1"))) == 1
