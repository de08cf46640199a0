"""The station client against a real Mosquitto, with a listener whose receipts each test scripts."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from deltanav.astro.time import SECOND, Epoch
from deltanav.errors import InputError
from deltanav.link import StationClient, mqtt, parse_broker
from deltanav.link.messages import MAX_RECORDS, Receipt, Refusal, TrackingMessage
from deltanav.link.topics import INBOUND, Sender
from deltanav.records import Range
from deltanav.records.codec import from_json, to_json
from tests.servers import PATIENCE_S, Mosquitto, until


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


def ranges(count, first=0):
    return [Range(epoch=Epoch(n * SECOND), station="WS-1", range_m=4e7) for n in range(first, first + count)]


@asynccontextmanager
async def listener(url, database="main", ignore=lambda message, heard: False, refuse=None):
    heard = []

    async def answer(link):
        while True:
            for delivery in await link.receive():
                link.acknowledge([delivery])
                heard.append(message := from_json(delivery.payload, TrackingMessage))
                if not ignore(message, heard):
                    number = message.sequence
                    committed, refused = ([], [Refusal(number, refuse, "no")]) if refuse else ([(number, number)], [])
                    receipt = Receipt(
                        version=1,
                        database=database,
                        stream=message.stream,
                        committed=committed,
                        refused=refused,
                    )
                    link.publish(Sender("stations", "WS-1").receipts(message.stream), to_json(receipt))

    async with mqtt.connect(parse_broker(url), database) as link:
        await link.subscribe(INBOUND)
        task = asyncio.create_task(answer(link))
        yield heard
        task.cancel()


def test_only_the_message_without_a_receipt_is_sent_again(broker):
    async def scenario():
        lose_once = lambda message, heard: message.sequence == 2 and len(heard) < 4  # noqa: E731
        async with (
            listener(broker.url, ignore=lose_once) as heard,
            StationClient(broker.url, "WS-1") as client,
        ):
            for number in range(3):
                await client.send("TDRS", ranges(1, number))
            await client.flush(PATIENCE_S)
        assert [message.sequence for message in heard] == [1, 2, 3, 2]

    asyncio.run(scenario())


def test_spool_outlives_the_station_and_a_broker_that_is_down(broker, tmp_path):
    async def scenario():
        broker.kill()
        async with StationClient(broker.url, "WS-1", spool=tmp_path / "spool", window=4) as client:
            for number in range(20):
                await client.send("TDRS", ranges(1, number))
            with pytest.raises(TimeoutError):
                await client.flush(0.3)
            await asyncio.to_thread(until, lambda: client.broker_error)
            assert "refused" in client.broker_error
        broker.start()
        async with (
            listener(broker.url) as heard,
            StationClient(broker.url, "WS-1", spool=tmp_path / "spool") as client,
        ):
            await client.send("TDRS", ranges(1, 20))
            await client.flush(PATIENCE_S)
        assert {message.sequence: message.records for message in heard} == {n + 1: ranges(1, n) for n in range(21)}
        assert len({message.stream for message in heard}) == 1

    asyncio.run(scenario())


def test_spool_serves_one_station_at_a_time(broker, tmp_path):
    async def scenario():
        async with StationClient(broker.url, "WS-1", spool=tmp_path / "spool"):
            with pytest.raises(InputError, match="locked"):
                await StationClient(broker.url, "WS-1", spool=tmp_path / "spool").__aenter__()
        with pytest.raises(InputError, match="its own"):
            await StationClient(broker.url, "WS-2", spool=tmp_path / "spool").__aenter__()

    asyncio.run(scenario())


def test_sender_without_a_spool_waits_when_its_window_is_full(broker):
    async def scenario():
        async with StationClient(broker.url, "WS-1", window=2) as client:
            await client.send("TDRS", ranges(1))
            await client.send("TDRS", ranges(1, 1))
            with pytest.raises(TimeoutError):
                await client.send("TDRS", ranges(1, 2), timeout_s=0.3)
            assert client.pending == 2

    asyncio.run(scenario())


def test_batch_past_the_limit_is_split(broker):
    async def scenario():
        async with listener(broker.url) as heard, StationClient(broker.url, "WS-1") as client:
            await client.send("TDRS", ranges(MAX_RECORDS + 1))
            await client.flush(PATIENCE_S)
        assert {record for message in heard for record in message.records} == set(ranges(MAX_RECORDS + 1))

    asyncio.run(scenario())


def test_another_missions_service_on_the_broker_does_not_settle_a_message(broker, monkeypatch):
    monkeypatch.setattr("deltanav.link.client._RIVAL_WAIT_S", PATIENCE_S)

    async def scenario():
        async with (
            listener(broker.url, "other", refuse="unknown_spacecraft"),
            listener(broker.url, "main", ignore=lambda _, heard: len(heard) == 1),
            StationClient(broker.url, "WS-1") as client,
        ):
            await client.send("TDRS", ranges(1))
            await client.flush(PATIENCE_S)
        assert (client.databases, list(client.refusals)) == (["main"], [])

    asyncio.run(scenario())


def test_change_of_database_is_noticed(broker):
    async def scenario():
        async with StationClient(broker.url, "WS-1") as client:
            for number, database in enumerate(["old", "new"]):
                async with listener(broker.url, database):
                    await client.send("TDRS", ranges(1, number))
                    await client.flush(PATIENCE_S)
        assert client.databases == ["old", "new"]

    asyncio.run(scenario())


def test_what_overflows_the_queue_is_not_acknowledged_and_comes_again(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "_QUEUE_BYTES", 3000)

    async def scenario():
        address, heard, connections = parse_broker(broker.url), [], 0
        async with mqtt.connect(address, "reader", durable=True) as link:
            await link.subscribe(["flood"])
        async with mqtt.connect(address, "writer") as link:
            for number in range(15):
                link.publish("flood", b"%d" % number)
            await link.subscribe(["answered-after-the-flood"])
        while len(set(heard)) < 15:
            connections += 1
            try:
                async with asyncio.timeout(PATIENCE_S), mqtt.connect(address, "reader", durable=True) as link:
                    await asyncio.sleep(2.0 if connections == 1 else 0.0)
                    while len(set(heard)) < 15:
                        link.acknowledge(deliveries := await link.receive())
                        heard += [int(delivery.payload) for delivery in deliveries]
            except mqtt.LinkError:
                continue
        assert connections > 1

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("limit", "speaks_mqtt_5", "cause"),
    [
        ("max_packet_size", True, "hangs up on packets past its max_packet_size of 32,768 bytes"),
        ("max_packet_size", False, "keeps losing messages"),
        ("message_size_limit", True, "keeps losing messages"),
    ],
)
def test_spooled_message_past_the_brokers_limit_is_split(tmp_path, monkeypatch, caplog, limit, speaks_mqtt_5, cause):
    if not speaks_mqtt_5:
        monkeypatch.setattr("deltanav.link.size_limit.stated_packet_limit", lambda _: asyncio.sleep(0))

    async def scenario():
        async with listener(broker.url) as heard, StationClient(broker.url, "WS-1", spool=tmp_path / "s") as client:
            await client.send("TDRS", ranges(1000))
            await client.flush(PATIENCE_S)
        assert {record for message in heard for record in message.records} == set(ranges(1000))
        numbers = {message.sequence for message in heard}
        assert numbers == set(range(1, len(numbers) + 1))

    with Mosquitto(tmp_path, f"allow_anonymous true\n{limit} 32768") as broker:
        asyncio.run(scenario())
    assert (caplog.text.count(cause), broker.log.count(" as station-") <= 3) == (1, True)


def test_record_that_the_broker_cannot_take_waits_in_the_spool_and_the_cause_is_named(tmp_path):
    async def scenario():
        async with StationClient(broker.url, "WS-1") as client:
            await client.send("TDRS", ranges(1))
            await asyncio.to_thread(until, lambda: "max_packet_size of 200" in (client.broker_error or ""))
            assert client.pending == 1

    with Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 200") as broker:
        asyncio.run(scenario())
    assert broker.log.count(" as station-") == 2


def test_gathering_ends_when_enough_has_come_or_the_time_is_up_and_keeps_every_message(broker):
    async def gather():
        async with asyncio.timeout(PATIENCE_S), mqtt.connect(parse_broker(broker.url), "reader") as link:
            await link.subscribe(["t"])
            await link.gather(1, wait_s=0.01)
            for number in range(3):
                asyncio.get_running_loop().call_later(0.02 * number, link.publish, "t", bytes([number]) * 10_000)
            await link.gather(30_000, wait_s=10 * PATIENCE_S)
            return [delivery.payload[0] for delivery in await link.receive()]

    assert asyncio.run(gather()) == [0, 1, 2]
