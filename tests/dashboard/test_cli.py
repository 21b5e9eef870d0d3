import json

import pytest
from click.testing import CliRunner

import kinetrace as kt
from kinetrace.store import without_nodes
from kinetrace_dashboard.cli import main


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_from_simulation_to_report(tmp_path):
    conditions = json.dumps({"conditions": {"a": {}, "b": {"rates": [[0, 4], [3, 0]]}}})
    assert run("simulate", "-o", "t.csv", "--rates", "0,1;3,0", "--traces", 20, "--settings", conditions).exit_code == 0
    assert json.loads((tmp_path / "t.truth.json").read_text())["true_rate"][0] == [[0, 1], [3, 0]]
    assert "40 traces" in run("info", "t.csv").stdout
    steps = ["--rates", "--conditions", "--subpopulations", "--populations", "1-2", "--blur", "--per-trace", "vb"]
    printed = json.loads(run("fit", "t.csv", "--states", "1-3", *steps, "--json", "-o", "run.nc").stdout)
    assert printed["recommended"] == 2
    assert printed["tables"]["rates"][1]["rate (1/s)"] == pytest.approx(3, rel=0.15)
    assert set(kt.open_result("run.nc").children) == {
        "traces",
        "fit",
        "rates",
        "conditions",
        "subpopulations",
        "blur",
        "per_trace",
    }
    assert "times faster in b" in run("info", "run.nc").stdout
    kt.save(without_nodes(kt.open_result("run.nc"), ["subpopulations", "blur", "per_trace", "rates"]), "run.nc")
    assert run("export", "run.nc", "-o", "out", "--figures", "svg").exit_code == 0
    assert "rate (1/s)" in (tmp_path / "out/figure_conditions_rates.svg").read_text()
    assert "y: rate (1/s)" in (tmp_path / "out/figure_conditions_rates.csv").read_text()
    assert run("report", "run.nc", "-o", "report.html").exit_code == 0
    html = (tmp_path / "report.html").read_text()
    assert printed["files"][0]["sha256"] in html and "van de Meent" in html and "Chodera" not in html
    assert "http" not in html.replace("http-equiv", "").split("base64")[0]


def test_a_scheme_a_rate_law_and_a_time_course():
    series = {name: {"rates": [[0, on], [2, 0]]} for name, on in (("low", 1), ("mid", 2), ("high", 4))}
    kt.save(kt.simulate(n_traces=8, conditions=series), "t.nc")
    steps = ["--scheme", "1 - 2, 2->1 = 2", "--scheme-states", 2, "--time-zero", 1, "--course-condition", "high"]
    steps += ["--rate-law", "concentration", "--law-values", '{"low": 5, "mid": 10, "high": 20}', "--law-unit", "µM"]
    printed = json.loads(run("fit", "t.nc", "--states", 2, *steps, "--follow", "1,2", "--json").stdout)["tables"]
    assert printed["scheme_rates"][1]["rate (1/s)"] == pytest.approx(2)
    assert printed["course_rates"][0]["rate (1/s)"] == pytest.approx(4, rel=0.25)
    assert printed["law"][0]["dissociation constant (µM)"] == pytest.approx(10, rel=0.25)


def test_force_and_beads():
    assert "R-hat" in run("fit", kt.samples.FOLDER / "force.csv", "--states", 3, "--posterior", "--draws", 50).stdout
    assert "2 of 2 beads" in run("fit", kt.samples.FOLDER / "beads.zip", "--states", 2, "--beads").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit none.txt", "none.txt"),
        ("fit words.txt", "words.txt"),
        ("fit t.txt --states 0-3", "from 1 to 30"),
        ("fit t.txt --states many", "1-6"),
        ("fit t.txt --frame-time -1", "positive"),
        ("fit t.txt -o t.txt", "also the input"),
        ("fit t.txt -o no/run.nc", "no such folder"),
        ("fit t.txt --prior [", "JSON"),
        ("fit t.txt --rate-law auto", "suggest no rate law"),
        ("fit t.txt --rate-law force --law-values 3", "--law-values"),
        ("report t.txt -o r.html", "not a saved kinetrace result"),
        ("simulate -o s.csv --rates 1,2", "rates"),
        ("serve --address 0.0.0.0", "password"),
    ],
)
def test_bad_input_exits_2_with_one_message(tmp_path, arguments, message):
    (tmp_path / "words.txt").write_text("no numbers here\n")
    (tmp_path / "t.txt").write_text("0.31\n0.29\n0.7\n0.72\n0.33\n0.3\n")
    done = run(*arguments.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr and done.stderr.count("Error") == 1
