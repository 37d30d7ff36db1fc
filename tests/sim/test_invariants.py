"""What must hold in every run, checked against the log of moves."""

import math
import os
import subprocess
import sys

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import evacsim as ev
from evacsim.sim.result import Result
from evacsim.sim.run import Run
from tests.towns import random_town

SEEDS = st.integers(0, 2**31)
DUST = 1e-6


def finished_run(seed):
    run = Run(random_town(seed).scenario, ev.Plan(), seed, record=True)
    run.advance()
    return run


def visits(run):
    """One row for each time a vehicle entered a link, with when it left and where to."""
    moves = pd.DataFrame(run.traffic.moves)
    following = moves.groupby("vehicle").shift(-1)
    moves["left"], moves["onto"] = following["time"].fillna(math.inf), following["link"]
    return moves[moves["link"] >= 0]


@given(SEEDS, st.floats(0, 900))
def test_nobody_is_lost_at_any_time(seed, time):
    run = Run(random_town(seed).scenario, ev.Plan(), seed, record=True)
    run.advance(time)
    result = Result(run, time)
    waiting = result.vehicles["on_road_s"].isna().sum()
    on_roads = run.traffic.state.links["count"][: len(result.links)].sum()
    assert on_roads == (visits(run)["left"] == math.inf).sum()
    assert waiting + on_roads + result.arrived == run.scenario._demand.vehicles.sum()
    assert result.arrived + result.trapped + result.unfinished == len(result.vehicles)


@given(SEEDS)
def test_vehicles_drive_along_joined_links_in_order_and_never_faster_than_free_flow(seed):
    run = finished_run(seed)
    network, table = run.scenario.network, visits(run)
    assert (table["left"] - table["time"] >= network.free_time[table["link"]] - DUST).all()
    onward = table[table["onto"] >= 0]
    assert (network.head[onward["link"]] == network.tail[onward["onto"].astype(int)]).all()
    first = table.groupby("vehicle").first()
    assert (first["time"] >= run.people.ready[first.index] - DUST).all()
    assert (network.tail[first["link"]] == run.people.origins[run.people.origin[first.index]]).all()
    for _, left in table[table["left"] < math.inf].groupby("link")["left"]:
        assert (np.diff(left) >= -DUST).all()


@given(SEEDS)
def test_no_link_discharges_above_its_capacity(seed):
    run = finished_run(seed)
    for link, left in visits(run).query("left < inf").groupby("link")["left"]:
        # Over any stretch of time, vehicles n to m take at least (m - n) / c - 5 seconds.
        slack = np.sort(left) - np.arange(len(left)) / run.layout.capacity[link]
        assert (np.maximum.accumulate(slack) - slack <= 5 + DUST).all()


@given(SEEDS)
def test_only_a_counted_forced_move_takes_a_link_above_its_storage(seed):
    run = finished_run(seed)
    network, forced = run.scenario.network, run.traffic.state.links["forced"]
    for link, table in visits(run).groupby("link"):
        wave = network.length[link] / 5
        cycle = network.free_time[link] * (1 + network.alpha[link]) + wave + 5
        storage = max(
            network.length[link] * network.lanes[link] / 7.5,
            math.ceil(network.capacity[link] * cycle) + 1,
        )
        freed = np.searchsorted(np.sort(table["left"]) + wave, table["time"] + DUST)
        assert (np.arange(1, len(table) + 1) - freed > storage).sum() <= forced[link]


@given(SEEDS)
def test_nobody_enters_a_closed_link(seed):
    run = finished_run(seed)
    table = visits(run)
    for links, start, end in run.scenario._closures:
        assert not table[table["link"].isin(links)]["time"].between(start, end, "left").any()


@given(SEEDS, st.lists(st.floats(0, 900) | st.sampled_from([0.0, 60.0]), max_size=30))
def test_pausing_and_resuming_changes_nothing(seed, pauses):
    paused = Run(random_town(seed).scenario, ev.Plan(), seed, record=True)
    for time in sorted(pauses):
        paused.advance(time)
    paused.advance()
    assert np.array_equal(paused.traffic.moves, finished_run(seed).traffic.moves)


def test_a_seed_gives_the_same_result_whatever_the_hash_seed():
    code = "import evacsim as ev; print(ev.simulate(ev.load(), seed=3).vehicles.to_csv())"
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", code], env={**os.environ, "PYTHONHASHSEED": n}
        )
        for n in "12"
    }
    assert len(outputs) == 1
