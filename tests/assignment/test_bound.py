"""The bound is never beaten, and is tight where the best plan is known."""

import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import evacsim as ev
from tests.build import closed, over, quietly, road, scenario, timed, two_way
from tests.towns import busy_town, random_town


def test_on_one_road_the_bound_is_the_simulated_time_and_names_the_narrow_link():
    case = scenario(
        [road("A", "B", 2000), road("B", "X", 1000, 600, name="Neck")], {"A": 1000}, ["X"]
    )
    bound = ev.bound(case)
    assert bound.seconds == approx(6169, abs=0.01)  # 180 s, then 999 headways less the allowance
    assert bound.cut["link_id"].tolist() == ["BX"]
    assert "Neck" in bound.cause


def test_lanes_that_may_be_reversed_count():
    case = scenario(two_way("A", "X", 1000, 600), {"A": 101}, ["X"])
    assert ev.bound(case).seconds == approx(55 + 100 * 3, abs=0.01)
    assert ev.bound(case.with_settings({"network.reversible": False})).seconds == approx(
        55 + 100 * 6, abs=0.01
    )


def test_the_last_to_be_ready_must_still_drive_out():
    case = scenario([road("A", "X", 5000)], {"A": 100}, ["X"], demand__departure=over("100 min"))
    assert ev.bound(case).seconds == approx(99 * 60 + 300, abs=0.01)


def test_a_late_start_and_a_narrow_road_add_up():
    curve = {"curve": "table", "times": ["0 s", "1 h", "61 min"], "shares": [0, 0.1, 1]}
    case = scenario([road("A", "X", 1000, 600)], {"A": 1000}, ["X"], demand__departure=curve)
    assert ev.bound(case).seconds == approx(3600 + 55 + 899 * 6, abs=7)


def test_a_small_shelter_helps_only_so_many():
    case = scenario([road("A", "S"), road("A", "X", 2000, 600)], {"A": 300}, {"S": 100, "X": None})
    assert ev.bound(case).seconds == approx(115 + 199 * 6, abs=0.01)
    assert "100 places at node S" in ev.bound(case).cause


@pytest.mark.parametrize(
    ("exits", "settings", "cause"),
    [
        ({"X": 60}, {}, "only 60 shelter places"),
        (["X"], {"closures": [closed("AX")]}, "no way out"),
    ],
)
def test_there_is_no_bound_when_no_plan_brings_everyone_out(exits, settings, cause):
    bound = ev.bound(scenario([road("A", "X")], {"A": 100}, exits, **settings))
    assert bound.seconds is None
    assert cause in bound.cause


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**31), st.booleans())
def test_no_simulated_run_beats_the_bound(seed, with_everything):
    case, plan = busy_town(seed) if with_everything else (random_town(seed).scenario, None)
    time, bound = quietly(ev.simulate, case, plan, seed).clearance(), ev.bound(case).seconds
    assert time is None or bound <= time


def quickest_flow(roads, demand, exit_node):
    """The fewest minutes in which a flow over a time-expanded network carries everyone."""

    def carries(minutes):
        graph = nx.DiGraph()
        graph.add_edges_from(("all", (node, 0), {"capacity": n}) for node, n in demand.items())
        for minute in range(minutes):
            graph.add_edge((exit_node, minute), "out")
            for a, b, data in roads:
                graph.add_edge((a, minute), (a, minute + 1))
                arrives = (b, minute + data["time_s"] // 60)
                graph.add_edge((a, minute), arrives, capacity=data["capacity_vph"] // 60)
        return nx.maximum_flow_value(graph, "all", "out") == sum(demand.values())

    low, high = 1, 128
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if carries(middle) else (middle, high)
    return high


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_that_of_a_time_expanded_flow(seed):
    rng = random.Random(seed)
    ends = {(n, n + 1) for n in range(6)} | {tuple(rng.sample(range(7), 2)) for _ in range(10)}
    roads = [
        timed(str(a), str(b), 60 * rng.randint(1, 9), 600 * rng.randint(1, 4))
        for a, b in sorted(ends)
    ]
    demand = {str(node): rng.randint(50, 300) for node in rng.sample(range(6), 3)}
    minutes = quickest_flow(roads, demand, "6")
    bound = ev.bound(scenario(roads, demand, ["6"], network__reversible=False)).seconds
    assert (minutes - 1) * 60 - 15 <= bound <= minutes * 60


@pytest.mark.parametrize(
    ("name", "reversible", "cut", "best_known"),
    [
        ("sioux-falls", False, 177.7, 208),
        ("sioux-falls", True, 88.9, 208),
        ("lima", False, 60.8, 77),
        ("lima", True, 30.4, 77),
        ("chicago", False, 440.9, 479),
        ("chicago", True, 241.8, 479),
    ],
)
def test_real_cases_lie_between_their_static_cut_and_their_best_plan(
    shared, name, reversible, cut, best_known
):
    case = ev.load(shared / "cases" / name, {"network.reversible": reversible})
    assert cut <= ev.bound(case).seconds / 60 <= best_known
