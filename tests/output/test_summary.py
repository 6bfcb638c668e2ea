"""The summary is strict JSON, and its reader refuses what it cannot know."""

import json
import math

import pytest

from wavegc.errors import InputError
from wavegc.output.summary import SUMMARY, read_summary, write_summary


def test_values_that_json_lacks_become_null(tmp_path):
    write_summary(tmp_path, {"energy": {"final": math.nan}, "list": [math.inf, 1.5]})
    strict = json.loads((tmp_path / SUMMARY).read_text(), parse_constant=pytest.fail)
    assert strict == {"energy": {"final": None}, "list": [None, 1.5], "format_version": 1}
    assert read_summary(tmp_path) == strict


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format_version": 2}', "Upgrade"), ('{"form', "damaged"), ("[1]", "damaged")],
)
def test_a_summary_that_cannot_be_trusted_is_refused(tmp_path, text, message):
    (tmp_path / SUMMARY).write_text(text)
    with pytest.raises(InputError, match=message):
        read_summary(tmp_path)
