"""A stored run that is evaluated with another job than its own."""

import pytest

from tests.procedures.stores.rigs import HEADING, TABLE, evaluated, small_store
from tests.support import simulate

PEAKED = HEADING.replace("\n", ",peak_temperature [degC]\n")
TABLES = {
    "own": PEAKED + "first,0,0.3,6,40,55\n",
    "renamed": PEAKED + "second,0,0.3,6,40,55\n",
    "hotter": PEAKED + "first,0,0.3,6,40,65\n",
    "larger": PEAKED + "first,0,0.6,6,40,55\n",
    "longer": PEAKED + "first,0,0.3,6,40,55\nsecond,5,0.3,6,40,55\n",
    "unmet": PEAKED + "first,0,0.3,6,70,\n",
    "cooler": PEAKED + "first,0,0.3,6,40,\n",
    "table": TABLE,
}
RUNS = {
    "programme": ("tapping", 'programme = "own.csv"'),
    "unmet": ("tapping", 'programme = "unmet.csv"'),
    "v40": ("tapping", 'test = "v40"\nprogramme = "eu-l"\nv40_rest = "5 min"'),
    "din": ("din4708", 'n = 1\ndraws = "five"\nscan = "5 s"'),
    "capacity": ("din4708", 'test = "capacity"\nscan = "3 s"'),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Gives the job and the folder of a run, which is simulated when it is first asked for."""
    runs = {}

    def run_of(name):
        if name not in runs:
            procedure, parameters = RUNS[name]
            job = small_store(tmp_path_factory.mktemp(name), parameters, None, procedure, **TABLES)
            runs[name] = job, job.read_text("utf-8"), simulate(job).folder
        return runs[name]

    return run_of


@pytest.mark.parametrize(
    ("run", "old", "new", "verdict", "words"),
    [
        ("programme", "own", "renamed", "pass", "delivers the programme"),
        ("programme", "own", "hotter", "fail", "did not reach 65"),
        ("programme", "own", "larger", "incomplete", "did not make the draws"),
        ("programme", "own", "longer", "incomplete", "did not make the draws"),
        ("programme", "volume", 'store_temperature = "59 degC"\nvolume', "pass", "delivers the programme"),
        ("programme", "volume", 'store_temperature = "50 degC"\nvolume', "incomplete", "asks for 50"),
        ("programme", "volume", 'length = "24 h"\nvolume', "incomplete", "before the programme's length"),
        ("programme", '"3 min"', '"1 h"', "incomplete", "as steady as"),
        ("unmet", "unmet", "cooler", "incomplete", "at a higher temperature"),
        ("v40", '"eu-l"', '"eu-m"\nv40_flow = "10 l/min"', "pass", "asks for 65 l"),
        ("v40", '"eu-l"', '"eu-xl"', "fail", "asks for 210 l"),
        ("v40", '"eu-l"', '"eu-m"', "incomplete", "asks for 6 l/min"),
        ("v40", '"5 min"', '"12 h"', "incomplete", "rest of 12 h"),
        ("v40", '"5 min"', '"0 s"', "incomplete", "rest of"),
        ("din", "n = 1", 'n = 1\nlowest_temperature = "40 degC"', "pass", "carries"),
        ("din", "n = 1", 'n = 1\nlowest_temperature = "59.9 degC"', "fail", "does not carry"),
        ("din", "n = 1", "n = 10", "incomplete", "did not make the draws"),
        ("din", "n = 1", 'test = "search"', "incomplete", "did not make the draws"),
        ("din", '"five"', '"curve"', "incomplete", "did not make the draws"),
        ("din", 'n = 1\ndraws = "five"', 'n = 2\ntable = "table.csv"', "incomplete", "did not make the draws"),
        ("capacity", '"100 l"', '"200 l"', "incomplete", "asks for 20 l/min"),
        ("capacity", 'test = "capacity"', "n = 1", "incomplete", "did not make the draws"),
    ],
)
def test_limits_are_the_jobs_and_conditions_are_the_runs(stored, run, old, new, verdict, words):
    job, text, folder = stored(run)
    assert old in text
    results = evaluated(job.parent, text.replace(old, new), folder)
    assert (results.verdict, words in str(results.statement)) == (verdict, True), results.statement
