"""The examples in docstrings give what they show."""

import doctest
from importlib import import_module

from tests.test_structure import PATHS


def test_the_examples_in_docstrings():
    modules = [name for name, path in PATHS.items() if ">>> " in path.read_text(encoding="utf-8")]
    results = {name: doctest.testmod(import_module(name)) for name in modules}
    assert results
    assert [name for name, result in results.items() if result.failed or not result.attempted] == []
