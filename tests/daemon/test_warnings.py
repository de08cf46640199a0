"""A running service names what an operator should mend, and takes its own state back without counting it twice."""

import shlex
import time

import pytest
from msgspec.structs import replace

from deltanav.astro.time import from_unix
from deltanav.formats.opm import read_opm, write_opm
from tests.arcs import send
from tests.flights import flight
from tests.servers import Service


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), "white-sands") as running:
        yield running


def flown(service, name, **options):
    trip = flight(6)
    opm = write_opm(
        name, "EARTH", trip.guess.epoch, [*trip.guess.position_m, *trip.guess.velocity_m_s], None, **options
    )
    assert service.write("POST", "spacecraft", content=opm).is_success
    assert send(service.broker, trip.records, name) == []
    return service.solution(name)


def test_a_set_up_warning_is_an_event_and_is_logged(service):
    (concern,) = flown(service, "BARE", area_m2=0.0)["concerns"]
    events = service.get("events", spacecraft="BARE")
    assert [event["message"] for event in events if event["kind"] == "warning"] == [concern["message"]]
    assert "spacecraft.area_m2" in service.log


def test_a_tag_ahead_of_the_clock_is_named_with_a_command_that_clears_it(service, cli):
    before = flown(service, "EARLY BIRD")
    stray = replace(flight(6).records[0], epoch=from_unix(round(time.time()) + 3600))
    assert send(service.broker, [stray], "EARLY BIRD") == []
    concerns = {concern["code"]: concern["message"] for concern in service.solution("EARLY BIRD")["concerns"]}
    cli(*shlex.split(concerns["ahead_of_clock"].split("`")[1])[1:], "--http", service.url)
    assert service.solution("EARLY BIRD") == before


def test_the_services_own_state_as_a_new_guess_changes_neither_orbit_nor_sigma(service, cli, tmp_path):
    before, path = flown(service, "AGAIN", area_m2=40.0), tmp_path / "state.opm"
    cli("ephemeris", "state", "AGAIN", "--out", path, "--http", service.url)
    cli("guess", path, "--http", service.url)
    guess, after = read_opm(path).guess, service.solution("AGAIN")
    assert (guess.data_until, guess.area_m2) == (guess.epoch, 40.0)
    assert (after["position_m"], after["concerns"], after["parameters"]) == (before["position_m"], [], {})
    assert after["position_sigma_m"] == pytest.approx(before["position_sigma_m"])
