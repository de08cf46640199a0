"""The deployed Mosquitto configuration, its ACL, and the script that makes its secrets."""

import stat

from tests.deploy.stack import Broker, make_secrets

TRACKING = "deltanav/v1/stations/{}/tracking"
SESSION = ("-c", "-i", "service", "-t", "deltanav/v1/#")


def test_broker_keeps_a_long_queue_through_a_restart_and_only_from_the_right_station(tmp_path):
    sent = [str(number) for number in range(1500)]
    with Broker(tmp_path, "WS-1", "WS-2") as broker:
        broker.client("mosquitto_sub", "deltanav", *SESSION, "-E").check_returncode()
        broker.client("mosquitto_pub", "WS-2", "-t", TRACKING.format("WS-1"), "-m", "as another")
        broker.client("mosquitto_pub", "WS-2", "-t", "deltanav/v1/operators/WS-2/decisions", "-m", "as an operator")
        assert "not authorised" in broker.client("mosquitto_pub", None, "-t", TRACKING.format("WS-1"), "-n").stderr
        broker.client("mosquitto_pub", "WS-1", "-t", TRACKING.format("WS-1"), "-l", payload="\n".join(sent))
        broker.stop()
        broker.start()
        assert broker.client("mosquitto_sub", "deltanav", *SESSION, "-C", "1500", "-W", "30").stdout.split() == sent


def test_adding_a_login_keeps_every_secret_and_the_mounted_file(tmp_path):
    secrets = tmp_path / "secrets"
    make_secrets(tmp_path, "WS-1")
    passwords = secrets / "broker-passwords"
    before = {path: path.read_bytes() for path in secrets.rglob("*") if path.is_file() and path != passwords}
    inode = passwords.stat().st_ino
    make_secrets(tmp_path, "WS-2")
    assert {path: path.read_bytes() for path in before} == before
    assert passwords.stat().st_ino == inode
    assert {line.split(":$")[0] for line in passwords.read_text().splitlines()} == {"deltanav", "WS-1", "WS-2"}
    assert stat.S_IMODE(secrets.stat().st_mode) == 0o700


def test_login_that_no_topic_can_hold_is_refused_before_anything_is_made(tmp_path):
    refused = make_secrets(tmp_path, "WS/1", check=False)
    assert (refused.returncode, list(tmp_path.iterdir())) == (2, [])
    assert '"WS/1"' in refused.stderr
