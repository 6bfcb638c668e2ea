"""The small survey, run once for all tests."""

import pytest

from tests.survey.small import command, write_case


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """A folder with case.toml, its results in data/, and those as data.segy."""
    folder = tmp_path_factory.mktemp("survey")
    data, segy = folder / "data", folder / "data.segy"
    assert command("run", write_case(folder), "--output", data) == 0
    assert command("export", data, "--format", "segy", "--output", segy) == 0
    return folder
