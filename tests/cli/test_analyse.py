"""`relset analyse`: a file in, an answer and a report out."""

import json

import pytest
from click.testing import CliRunner

from relset.cli import main
from tests.support import DATA, FINNEY


@pytest.fixture
def analyse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(file, *options, code=0):
        if isinstance(file, str):
            (tmp_path / "trials.csv").write_text(file)
            file = "trials.csv"
        result = CliRunner().invoke(main, ["analyse", str(file), "--target=0.9", *options], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if "--json" in options else " ".join(result.output.split())

    return run


def test_counts_are_named_by_the_user_and_then_give_a_limit(analyse, tmp_path):
    assert "set --trials-column to 'tested'" in analyse(FINNEY, code=1)
    printed = analyse(
        FINNEY, "--trials-column=tested", "--successes-column=affected", "--log=dose", "--export=all.json"
    )
    assert printed.startswith("Promise If the success") and "dose = 4.845" in printed and "dose = 9.761" in printed
    assert "How the file was read" in (tmp_path / "finney-report.html").read_text()
    assert "agrees" in CliRunner().invoke(main, ["verify", "all.json"]).output


def test_a_plateau_gets_the_estimate_and_no_limit(analyse):
    answer = analyse(DATA / "files/plateau.csv", "--json")
    assert answer["certificate"] is None and answer["estimate"]["best"]["volume"] == 0
    assert any("levels off" in line for line in answer["assumed"])


def test_it_says_which_columns_it_took_and_which_it_left(analyse):
    rows = [f"{n + 1};{n % 7},5;{10 ** (n % 4)};20;{'pass' if n % 7 > 2 else 'fail'};2" for n in range(40)]
    answer = analyse("\n".join(["Trial;Speed (m/s);weight;room;outcome;count", *rows]), "--json")
    assert list(answer["estimate"]["importance"]) == ["Speed", "weight"] and answer["estimate"]["trials"] == 80
    assumed = " ".join(answer["assumed"])
    for part in ("0.5 to 6.5", "1000, on a log scale", "'Trial' is no parameter", "'room'", "'count' says how often"):
        assert part in assumed


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("1,0\n2,1\n", [], "no row of headings"),
        ("x,crashed\n1,0\n2,1\n", [], "with --outcome-column, and what a success is with --success"),
        ("x,outcome\n1,0\n2,1\n", ["--log=count_column"], "no column is named 'count_column'"),
        ("x,n\n1,5\n2,5\n", ["--trials-column=n"], "name two of --trials-column, --successes-column and"),
        ("x,outcome\n1,\n2,\n", [], "no trial in the file has an outcome"),
        ("x,outcome\n1,0\n2,1\n", ["--log=y"], "no column is named 'y'"),
    ],
)
def test_a_file_that_cannot_be_read_gets_the_cause(analyse, tmp_path, content, options, cause):
    assert cause in analyse(content, *options, code=1)
    assert not list(tmp_path.glob("*.html"))
