import gzip
import json

from deltanav.cli import main
from tests.formats.samples import PASS, T0, T1


def test_inspect_tells_a_file_by_its_content(tmp_path, capsys):
    (tmp_path / "pass.odf").write_bytes(gzip.compress(PASS.replace("ANGLE_1", "PR_N0").encode()))
    assert main(["inspect", str(tmp_path / "pass.odf"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "counts": {"doppler": 1, "phase": 1, "range": 2, "zenith_delay": 1},
        "spacecraft": ["PROBE"],
        "stations": ["DSS-14"],
        "span": {"start": T0, "end": T1},
        "skipped": {"PR_N0": 1},
    }


def test_received_frequencies_count_as_doppler(data, capsys):
    assert main(["inspect", str(data / "messenger" / "odf07155.odf")]) == 0
    assert {"2167  doppler", "61  range"} <= {line.strip() for line in capsys.readouterr().out.splitlines()}


def test_a_file_of_another_kind_is_bad_input(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("Nothing to see.")
    assert main(["inspect", str(tmp_path / "notes.txt")]) == 2
    assert "notes.txt: not a TDM, an ODF or a file of media calibration cards" in capsys.readouterr().err
