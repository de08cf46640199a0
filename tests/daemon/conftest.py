import pytest

from deltanav.cli import main
from tests.servers import TOKEN


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command in this process. Returns its output, after checking its exit status."""
    monkeypatch.setenv("DELTANAV_TOKEN", TOKEN)

    def run(*arguments, status=0):
        returned = main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert returned == status, output.err
        return output.out + output.err

    return run
