import doctest

import pytest

from docs import write_api

ENTRIES = write_api.exported() | write_api.results()
WITH_EXAMPLES = [
    test
    for name, entry in ENTRIES.items()
    for test in doctest.DocTestFinder().find(entry, name, globs={})
    if test.examples
]


def test_the_reference_is_current():
    assert write_api.PAGE.read_text("utf-8") == write_api.page(), "run python docs/write_api.py"


@pytest.mark.parametrize("test", WITH_EXAMPLES, ids=lambda test: test.name)
def test_an_example_gives_what_it_shows(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append).failed, "".join(report)


def test_numpy_sections_become_tables_and_examples_code():
    def dose(at, scale=1):
        """The dose.

        Parameters
        ----------
        at, scale : int | float
            Where,
            in mm.

        Examples
        --------
        >>> dose(1)
        2
        """

    assert list(write_api._markdown(dose)) == [
        "The dose.",
        "| Parameters | |\n|---|---|\n| `at`, `scale` (int \\| float) | Where, in mm. |",
        "```pycon\n>>> dose(1)\n2\n```",
    ]
