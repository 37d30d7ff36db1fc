import pytest
from typer.testing import CliRunner

from evacsim.cli.main import app


@pytest.fixture
def evacsim(tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
