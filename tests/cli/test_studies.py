import json

import pandas as pd
import pytest
from pytest import approx

from tests.build import village, write_files

RUN_KEYS = {
    "vehicles",
    "arrived",
    "trapped",
    "unfinished",
    "clearance_s",
    "vehicle_hours",
    "forced_moves",
    "link_traversals",
    "compute_s",
}
ASSIGN_KEYS = {
    "relative_gap",
    "converged",
    "iterations",
    "objective",
    "total_travel_time",
    "compute_s",
}
PLAN = {"wide.toml": 'format = 1\n[lanes]\n"12" = 2\n"21" = 0\n'}
# 10 + 0.01 x with a toll of 5, beside 15 + 0.005 x.
TNTP = {
    "two_net.tntp": "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<FIRST THRU NODE> 1\n"
    "<NUMBER OF LINKS> 2\n<END OF METADATA>\n"
    "1 2 1000 1 10 1 1 0 5 1;\n1 2 3000 1 15 1 1 0 0 1;\n",
    "two_trips.tntp": "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 1000;\n",
}


@pytest.mark.parametrize(
    ("flags", "flow"), [([], 2000 / 3), (["--method", "so"], 500), (["--toll-factor", 1], 1000 / 3)]
)
def test_a_bare_tntp_file_is_assigned_in_its_own_units(evacsim, tmp_path, flags, flow):
    write_files(tmp_path, TNTP)
    summary = json.loads(evacsim("assign", "two_net.tntp", "--json", "--out", "o", *flags).stdout)
    links = pd.read_csv("o/links.csv")
    assert list(links)[:5] == ["link_id", "from_node_id", "to_node_id", "flow", "time"]
    assert (links["flow"][0], links["time"][0]) == approx((flow, 10 + flow / 100))
    assert summary["total_travel_time"] == approx((links["flow"] * links["time"]).sum())
    assert set(summary) >= ASSIGN_KEYS


def test_compare_gives_the_bound_and_every_score(evacsim, tmp_path):
    write_files(tmp_path, PLAN)
    summary = json.loads(evacsim("compare", village(tmp_path), "wide.toml", "--json").stdout)
    assert summary["bound_s"] == approx(55 + 99 * 3, abs=0.01)
    assert [plan["name"] for plan in summary["plans"]] == ["do nothing", "wide"]
    for plan in summary["plans"]:
        assert set(plan["simulated"]) >= RUN_KEYS
        assert all(set(plan[key]) >= ASSIGN_KEYS for key in ("ue", "so", "sue"))


def test_sweep_gives_each_run_with_its_keys(evacsim, tmp_path):
    varied = "--vary", "demand.scale=1,2", "--vary", "simulation.horizon=1 h,2 h"
    done = evacsim("sweep", village(tmp_path), *varied, "--replications", 2, "--json", "--out", "o")
    runs = json.loads(done.stdout)["runs"]
    assert all(
        set(run) >= RUN_KEYS | {"demand.scale", "simulation.horizon", "seed"} for run in runs
    )
    assert pd.read_csv("o/runs.csv")["arrived"].tolist() == [100] * 4 + [200] * 4


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("assign", "Most loaded"),
        ("compare", "No plan can be clear before"),
        ("sweep", "no better than doing nothing"),
    ],
)
def test_each_command_works_without_arguments(evacsim, command, words):
    done = evacsim(command)
    assert done.exit_code == 0
    assert words in done.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["assign", "--method", "fw"], "no assignment method 'fw'"),
        (["assign", "--gap", "-1"], "the gap is -1"),
        (["compare", "example:wildfire", "example:none"], "no built-in plan"),
        (["sweep", "example:wildfire"], "nothing to vary"),
        (["sweep", "--vary", "demand.scale"], "expected KEY=V1,V2"),
        (["sweep", "--vary", "behaviour.compliance=0,2"], "behaviour.compliance is 2"),
    ],
)
def test_bad_input_exits_2_with_the_cause(evacsim, words, message):
    done = evacsim(*words)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
