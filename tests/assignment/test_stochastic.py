"""Logit and probit, against closed forms and a Monte Carlo model."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import expit, ndtr

import evacsim as ev
from tests.build import by_link, over, scenario, timed, two_way

CONGESTED = [
    timed("A", "B", 100, slope=0.1, link_id="near"),
    timed("A", "B", 150, slope=0.05, link_id="wide"),
]
CHANCE_OF_NEAR = {
    "logit": lambda near, wide: expit((wide - near) / 30),
    "probit": lambda near, wide: ndtr((wide - near) / np.sqrt(30 * (near + wide))),
}


@pytest.mark.parametrize("method", CHANCE_OF_NEAR)
def test_two_congested_routes_match_the_closed_form(method):
    chance = CHANCE_OF_NEAR[method]
    near = brentq(lambda x: 1000 * chance(100 + 0.1 * x, 150 + 0.05 * (1000 - x)) - x, 0, 1000)
    result = ev.assign(scenario(CONGESTED, {("A", "B"): 1000}), method=method, gap=1e-10)
    assert by_link(result, "flow") == approx({"near": near, "wide": 1000 - near})


def test_probit_does_not_change_when_a_link_is_split():
    whole = [timed("A", "B", 200), timed("A", "B", 260, link_id="other")]
    split = [timed("A", "M", 50), timed("M", "B", 150), whole[1]]
    found = [
        by_link(ev.assign(scenario(r, {("A", "B"): 1}), method="probit"), "flow")
        for r in (whole, split)
    ]
    assert found[0]["other"] == approx(found[1]["other"])


def grid(size, seed):
    """Links that lead only east and north, so that routes overlap and none has a loop."""
    rng = np.random.default_rng(seed)
    steps = [
        ((x, y), end) for x in range(size) for y in range(size) for end in ((x + 1, y), (x, y + 1))
    ]
    ends = [("{}_{}".format(*a), "{}_{}".format(*b)) for a, b in steps if max(b) < size]
    return [timed(a, b, rng.uniform(60, 180)) for a, b in ends]


def route_matrix(roads, start, end):
    ids = [data["link_id"] for *_, data in roads]
    paths = nx.all_simple_edge_paths(nx.DiGraph(roads), start, end)
    return ids, np.array([np.isin(ids, [a + b for a, b in path]) for path in paths], dtype=float)


def probit_error(size, seed, draws=200_000):
    """The greatest difference on any link, as a share of the demand."""
    roads, end = grid(size, seed), f"{size - 1}_{size - 1}"
    ids, routes = route_matrix(roads, "0_0", end)
    times = np.array([data["time_s"] for *_, data in roads])
    seen = np.random.default_rng(seed).normal(times, np.sqrt(30 * times), (draws, len(ids)))
    sampled = routes[(seen @ routes.T).argmin(axis=1)].mean(axis=0)
    found = by_link(ev.assign(scenario(roads, {("0_0", end): 1}), method="probit"), "flow")
    return np.abs([found[link] for link in ids] - sampled).max()


@pytest.mark.parametrize(("size", "seed"), [(3, 0), (3, 1), (4, 0), (5, 0)])
def test_probit_is_near_monte_carlo_on_overlapping_routes(size, seed):
    assert probit_error(size, seed) < 0.04


def test_probit_knows_that_routes_which_share_a_link_are_alike():
    roads = [
        timed("A", "M", 150),
        timed("M", "B", 50),
        timed("M", "B", 50, link_id="twin"),
        timed("A", "B", 200),
    ]
    # The direct link is best when two differences, with this correlation, are both above zero.
    exact = 1 / 4 + np.arcsin((150 + 200) / 400) / (2 * np.pi)
    found = by_link(ev.assign(scenario(roads, {("A", "B"): 1}), method="probit"), "flow")
    assert found["AB"] == approx(exact, abs=0.001)


def test_logit_matches_an_enumeration_of_routes():
    roads = grid(4, 0)
    ids, routes = route_matrix(roads, "0_0", "3_3")
    weights = np.exp(-(routes @ [data["time_s"] for *_, data in roads]) / 30)
    found = by_link(ev.assign(scenario(roads, {("0_0", "3_3"): 1}), method="logit"), "flow")
    assert [found[link] for link in ids] == approx(weights @ routes / weights.sum())


@pytest.mark.parametrize(
    ("method", "key", "noises"),
    [
        ("logit", "logit_scale", (30, 3, 0.3, 0.03)),
        ("probit", "probit_variance", (30, 0.3, 0.003, 0.00003)),
    ],
)
def test_less_noise_comes_nearer_the_user_equilibrium(method, key, noises):
    town = ev.load()
    ue = ev.assign(town).links["flow"]
    distances = [
        (
            ev.assign(town.with_settings({f"assignment.{key}": f"{noise} s"}), method=method).links[
                "flow"
            ]
            - ue
        )
        .abs()
        .sum()
        / ue.sum()
        for noise in noises
    ]
    assert distances == sorted(distances, reverse=True)
    assert distances[-1] < 0.01


@pytest.mark.parametrize("method", CHANCE_OF_NEAR)
def test_links_that_take_no_time_do_not_stop_convergence(method):
    roads = [*two_way("O", "A", 0, time_s=0), *CONGESTED, *two_way("B", "X", 0, time_s=0)]
    result = ev.assign(scenario(roads, {"O": 1000}, ["X"]), method=method)
    plain = ev.assign(scenario(CONGESTED, {"A": 1000}, ["B"]), method=method)
    assert by_link(result, "flow")["near"] == approx(by_link(plain, "flow")["near"], rel=1e-5)


@pytest.mark.parametrize("habit", ["ue", "logit", "probit"])
def test_steady_simulated_traffic_has_the_assignments_flows_and_times(habit):
    roads = [
        timed(a, b, data["time_s"], 1500, bpr_alpha=0.8, bpr_beta=4) for a, b, data in grid(4, 2)
    ]
    case = scenario(
        roads,
        {"0_0": 8000, "1_0": 3000, "0_2": 2000},
        ["3_3"],
        demand__departure=over("6 h"),
        behaviour__habit=habit,
    )
    assigned, simulated = ev.assign(case, method=habit).links, ev.simulate(case).links
    assert 0.6 < assigned["load"].max() < 0.95
    assert simulated["vehicles"].tolist() == approx((6 * assigned["flow"]).tolist(), abs=4)
    used = simulated["vehicles"] > 0
    assert simulated["mean_time_s"][used].tolist() == approx(
        assigned["time"][used].tolist(), rel=0.02
    )
