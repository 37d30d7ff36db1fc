import json
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

import evacsim as ev
from tests.build import village


def test_without_arguments_it_runs_the_example_and_says_where_the_files_are(evacsim, tmp_path):
    done = evacsim("run")
    assert done.exit_code == 0
    for words in (
        "20,000 arrived",
        "50%",
        "90%",
        "100%",
        "Freeway north",
        "Mill Bridge",
        "evacsim-results",
    ):
        assert words in done.stdout
    assert (tmp_path / "evacsim-results/clearance.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("blank_charts")
def test_json_and_files_hold_the_result(evacsim, tmp_path):
    (tmp_path / "plan.toml").write_text('format = 1\n[lanes]\n"12" = 2\n"21" = 0\n')
    done = evacsim(
        "run",
        village(tmp_path),
        "--plan",
        "plan.toml",
        "--set",
        "demand.scale=2",
        "--seed",
        4,
        "--json",
        "--out",
        "o",
    )
    summary = json.loads(done.stdout)
    assert summary == json.loads((tmp_path / "o/summary.json").read_text())
    assert summary["clearance_s"] == approx(
        {"50": 55 + 99 * 3, "90": 55 + 179 * 3, "100": 55 + 199 * 3}
    )
    expected = {"vehicles": 200, "arrived": 200, "trapped": 0, "unfinished": 0, "forced_moves": 0}
    assert (
        summary.items()
        >= (expected | {"link_traversals": 200, "seed": 4, "version": ev.__version__}).items()
    )
    assert summary["inputs"]["plan"]["lanes"] == {"12": 2, "21": 0}
    cars = pd.read_csv("o/vehicles.csv")
    assert list(cars)[:6] == ["vehicle_id", "origin", "exit", "depart_s", "arrive_s", "status"]
    assert (cars["arrive_s"] - cars["depart_s"]).sum() / 3600 == approx(summary["vehicle_hours"])
    assert list(pd.read_csv("o/links.csv"))[:3] == ["link_id", "vehicles", "mean_time_s"]
    assert pd.read_csv("o/clearance.csv")["arrived"].iloc[-1] == 200


def test_stranded_vehicles_are_a_warning_on_standard_error(evacsim, tmp_path):
    done = evacsim("run", village(tmp_path, origins="node_id,vehicles\n1,5\n3,7\n"), "--json")
    assert (done.exit_code, json.loads(done.stdout)["trapped"]) == (0, 7)
    assert "no way out" in done.stderr
    assert not (tmp_path / "evacsim-results").exists()


def test_a_run_in_which_nobody_moves_still_reports(evacsim, tmp_path):
    done = evacsim("run", village(tmp_path, origins="node_id,vehicles\n3,7\n"))
    assert "7 trapped" in done.stdout
    assert "not reached" in done.stdout


def test_users_text_stays_text(evacsim, tmp_path):
    assert (
        "[/bold] $a^$ "
        in evacsim("run", village(tmp_path), "--set", "name=[/bold] $a^$\x1b[2J").stdout
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["lost.toml"], "lost.toml: no such file"),
        (["example:atlantis"], "no built-in example"),
        (["--plan", "lost.toml"], "lost.toml: no such file"),
        (["--set", "demand.scale"], "KEY=VALUE"),
        (["--set", "demand.scal=2"], "Did you mean 'scale'"),
        (["--out", __file__], "files cannot be written there"),
    ],
)
def test_bad_input_exits_2_with_the_cause(evacsim, words, message):
    done = evacsim("run", *words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_help_imports_nothing_slow():
    code = "import sys, evacsim.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_results_never_overwrite_the_scenarios_own_tables(evacsim, tmp_path):
    done = evacsim("run", village(tmp_path / "town"), "--out", "town")
    assert (done.exit_code, (tmp_path / "town/exits.csv").read_text()) == (2, "node_id\n2\n")
    assert "results could overwrite" in done.stderr


@pytest.mark.usefixtures("blank_charts")
def test_files_of_an_earlier_command_are_named(evacsim, tmp_path):
    evacsim("run", town := village(tmp_path / "town"), "--out", "out")
    done = evacsim("assign", town, "--out", "out")
    assert "not from this command: clearance.csv, clearance.png, exits.csv" in done.stderr


def test_assign_loads_no_library_that_it_does_not_need(tmp_path):
    code = (
        "import sys; from evacsim.cli.main import app\n"
        "app(sys.argv[1:], standalone_mode=False)\n"
        "slow = {'pandas', 'networkx', 'scipy.sparse', 'matplotlib', 'numba.np.linalg'}\n"
        "print(sorted(slow & sys.modules.keys()))"
    )
    command = [sys.executable, "-c", code, "assign", village(tmp_path), "--out", tmp_path / "out"]
    for _ in range(2):  # the first may compile
        done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"
