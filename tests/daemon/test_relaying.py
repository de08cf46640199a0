"""A service that solves two relays and their user, and hands the relays' orbits on."""

import asyncio
import json
import random
from contextlib import ExitStack
from functools import cache

import pytest
from msgspec.structs import replace

from deltanav.astro.time import HOUR
from deltanav.daemon.fleet import Fleet, ServedSpacecraft
from deltanav.daemon.relaying import _by_relay
from deltanav.link import parse_broker
from deltanav.link.playback import play
from deltanav.missions.schema import Relay
from deltanav.records.codec import to_json
from deltanav.store.relay_users import Use
from deltanav_sim.rehearsal.results import write_inputs
from tests import commands
from tests.arcs import assert_same
from tests.relays import BURN_H, at, fleet, navigator, solved_orbits
from tests.servers import PATIENCE_S, Mosquitto, Postgres, Service, until

NAMES = ("EAST", "WEST", "USER")


@pytest.fixture
def folder(tmp_path):
    write_inputs(tmp_path, fleet()[-1])
    return tmp_path


def serving(folder):
    relays = [word for name in NAMES[:2] for word in ("--initial", folder / name / "initial.opm")]
    return "white-sands", *relays, "--spacecraft", f"{fleet()[-1].scenario.mission}={folder / 'initial.opm'}"


def send(broker, names, first_h, last_h):
    records = {
        name: [record for record in script.records if at(first_h) < record.epoch <= at(last_h)]
        for name, script in zip(NAMES, fleet(), strict=True)
        if name in names
    }
    assert asyncio.run(play(parse_broker(broker), records, lead=9 * HOUR, rate=None, timeout_s=PATIENCE_S)) == []


@cache
def expected(until_h=99.0):
    return json.loads(to_json(navigator(fleet()[-1], solved_orbits(until_h), until_h).solution()))


def test_a_user_follows_its_relays_through_a_burn_and_a_kill_and_its_export_replays(folder):
    with Mosquitto(folder) as broker, Service(folder, *serving(folder), broker=broker.url) as service:
        send(broker.url, ["USER"], -1, 6)
        until(
            lambda: "wait for the orbit of the relay EAST" in (service.get("spacecraft/USER/status")["failure"] or "")
        )
        send(broker.url, NAMES, -1, BURN_H - 0.1)
        assert_same(service.solution("USER"), expected(BURN_H - 0.1))
        send(broker.url, NAMES, BURN_H - 0.1, BURN_H + 0.4)
        assert_same(service.solution("USER"), expected(BURN_H + 0.4))
        send(broker.url, NAMES, BURN_H + 0.4, 99)
        service.kill()
        service.start()
        solution = service.solution("USER")
        assert_same(solution, expected())
        assert (solution["relays"], len(service.solution("EAST")["maneuvers"])) == (["EAST", "WEST"], 1)
        assert "burn_detected" not in [event["kind"] for event in service.get("events", spacecraft="USER")]
    mission, export = fleet()[-1].scenario.mission, folder / "export.tdm"
    assert commands.run("database", "export", mission, "USER", "--database", service.database, "--out", export) == 0
    replayed, _ = commands.replay(mission, [export, f"{export}.jsonl"], folder / "initial.opm", folder / "out")
    assert_same(replayed, solution)


def test_two_replicas_that_are_sent_everything_shuffled_end_in_the_same_orbit(folder):
    pieces = [([name], hour, hour + 2) for name in NAMES for hour in (-1, 1, 3, 5)]
    with ExitStack() as stack:
        broker, database = stack.enter_context(Mosquitto(folder)), stack.enter_context(Postgres()).new_database()
        first, second = (
            stack.enter_context(Service(folder, *serving(folder), broker=broker.url, database=database))
            for _ in range(2)
        )
        until(lambda: len({status["owner"] for status in first.get("spacecraft")} - {None}) == 2)
        for index, piece in enumerate(random.Random(2).sample(pieces, len(pieces))):
            send(broker.url, *piece)
            if index % 4 == 3:
                until(lambda: first.get("spacecraft/USER/status")["caught_up"])
        assert_same(second.solution("USER"), expected(7))


def test_a_published_oem_serves_data_that_came_before_it(folder):
    mission, relays = fleet()[-1].scenario.mission, [("--relay", folder / name / "truth.oem") for name in NAMES[:2]]
    with Service(folder, mission, "--initial", folder / "initial.opm") as service:
        assert commands.run("publish", mission, folder / "tracking.tdm", *relays[0], "--broker", service.broker) == 0
        assert [concern["code"] for concern in service.solution("USER")["concerns"]] == ["no_relay_orbit"]
        assert commands.run("publish", mission, *relays[1], "--broker", service.broker) == 0
        files = [folder / "tracking.tdm", *relays[0], *relays[1]]
        assert_same(
            service.solution("USER"), commands.replay(mission, files, folder / "initial.opm", folder / "out")[0]
        )


def test_a_relay_is_found_by_an_alias_and_nothing_depends_on_itself():
    mission = replace(fleet()[-1].mission, relays={"TDRS-3": Relay(aliases=("c",))})
    served = Fleet(ServedSpacecraft(i, name, name, mission, None) for i, name in enumerate("ABCD"))
    uses = [
        Use(0, "b", 0, None),
        Use(1, "a", 0, None),
        Use(3, "tdrs3", 0, None),
        Use(2, "c", 0, None),
        Use(3, "x", 0, None),
    ]
    assert _by_relay(uses, served) == {None: [*uses[:2], *uses[3:]], 2: [uses[2]]}
