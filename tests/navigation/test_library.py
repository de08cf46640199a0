import re
from pathlib import Path

from deltanav.cli import main


def test_the_manuals_example_solves_a_day(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/guides/library.md").read_text()
    monkeypatch.chdir(tmp_path)
    assert main(re.search(r"```sh\ndeltanav (.*)", page)[1].split()) == 0
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["solution"].status == "ok"
    assert names["solution"].position_sigma_m < 50
    assert len(names["tomorrow"].epochs) == 145
