import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest
from pytest import approx
from scipy import stats

import evacsim as ev
from evacsim.studies import sweep as module
from tests.build import network, over, quietly, road, scenario, two_way

CASE = scenario(two_way("A", "X", 1000, 600), {"A": 50}, ["X"], demand__departure=over("20 min"))
VARY = {"demand.scale": [1, 2], "weather.speed": [0.5, 1.0]}


def numbers(study):
    return study.runs.drop(columns="compute_s")


def test_every_combination_is_run_on_the_same_seeds():
    runs = ev.sweep(CASE, VARY, replications=3, seed=5).runs
    assert len(runs) == 12
    for row in runs.to_dict("records"):
        alone = ev.simulate(CASE.with_settings({key: row[key] for key in VARY}), seed=row["seed"])
        assert row["clearance_100_s"] == alone.clearance()
    assert runs["seed"].tolist() == [5, 6, 7] * 4


def test_intervals_are_students():
    study = ev.sweep(CASE, {"demand.scale": [1]}, replications=6)
    times, (row,) = study.runs["clearance_90_s"], study.means.to_dict("records")
    mean, margin = row["clearance_90_s"], row["clearance_90_s_ci"]
    assert (mean - margin, mean + margin) == approx(
        stats.ttest_1samp(times, 0).confidence_interval()
    )


def test_it_says_below_which_compliance_a_plan_is_no_better_than_nothing():
    # The plan costs the short way half its capacity, and sends all who comply by a wide long way.
    roads = [road("A", "X", 1000, 1200, lanes=2), road("A", "Y", 2000, 36000, lanes=20)]
    case = scenario(roads, {"A": 2000}, ["X", "Y"])
    plan = ev.Plan(reserved={"AX": 1}, routes=[{"node": "A", "shares": {"AY": 1}}])
    study = ev.sweep(case, {"behaviour.compliance": [0.9, 0, 0.3, 0.6]}, plan)
    found = study.break_even[0]
    assert (found.no_better_at, found.rate) == ([0, 0.3], approx(0.5, abs=0.01))
    assert "no better than doing nothing at 30% compliance or below" in found.sentence


def test_threads_and_processes_give_the_same_runs_as_one_worker():
    expected = numbers(ev.sweep(CASE, VARY, replications=2, workers=1))
    assert numbers(ev.sweep(CASE, VARY, replications=2, workers=3)).equals(expected)
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert numbers(ev.sweep(CASE, VARY, replications=2, workers=pool)).equals(expected)


def test_a_killed_sweep_goes_on_from_its_finished_runs(tmp_path, monkeypatch):
    journal, calls, run = tmp_path / "journal", [], module._run
    expected = numbers(ev.sweep(CASE, VARY, replications=2, journal=journal))
    journal.write_text("\n".join(journal.read_text().split("\n")[:6])[:-20])  # four runs and a bit
    monkeypatch.setattr(module, "_run", lambda *given: calls.append(1) or run(*given))
    assert numbers(ev.sweep(CASE, VARY, replications=2, journal=journal)).equals(expected)
    assert len(calls) == 4
    ev.sweep(CASE.with_settings({"network.bpr_alpha": 1}), VARY, journal=journal)
    assert len(calls) == 8


def test_a_time_that_some_run_does_not_reach_has_no_mean_and_a_warning():
    with pytest.warns(ev.InputWarning, match="2 of 4 runs warn. With simulation.horizon=5 min"):
        means = ev.sweep(CASE, {"simulation.horizon": ["5 min", "1 h"]}, replications=2).means
    assert means["clearance_100_s"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "nothing to vary"),
        ({"demand.scale": 2}, "give a list"),
        ({"demand.scale": [1, 1]}, "each only once"),
        ({"demand.scal": [1]}, "Did you mean 'scale'"),
        ({"demand.scale": range(1, 10**9)}, "limits are"),
    ],
)
def test_bad_values_are_refused_before_any_run(vary, message):
    with pytest.raises(ev.InputError, match=message):
        ev.sweep(CASE, vary)


def test_it_says_where_a_zone_keeps_its_own_compliance():
    homes = [{"node_id": "A", "vehicles": 50, "zone": "Docks"}]
    case = scenario(two_way("A", "X"), homes, ["X"], behaviour__zones__Docks__compliance=0.9)
    with pytest.warns(ev.InputWarning, match="not varied in the zones that set their own: Docks"):
        study = ev.sweep(case, {"behaviour.compliance": [0, 1]}, ev.Plan(lanes={"AX": 2, "XA": 0}))
    assert "keep their own rate: Docks" in study.break_even[0].sentence


def test_a_quicker_plan_that_sends_people_into_a_fire_is_no_better():
    roads = [road("A", "X", 1000, 600), road("A", "Y", 2000, 36000, lanes=20)]
    places = {"A": (0, 0), "X": (-1000, 0), "Y": (2000, 0)}
    fire = {"x": 1000, "y": 0, "radius": "100 m", "start": "1 min"}
    case = scenario(network(roads, positions=places), {"A": 100}, ["X", "Y"], hazards=[fire])
    plan = ev.Plan(routes=[{"node": "A", "shares": {"AY": 1}}])
    study = quietly(ev.sweep, case, {"behaviour.compliance": [1]}, plan)
    assert study.runs["clearance_100_s"][0] < study.baseline["clearance_100_s"][0]
    assert study.break_even[0].no_better_at == [1]


@pytest.mark.parametrize("own", [{"compliance": 1}, {"zones": {"Docks": {"compliance": 1}}}])
def test_it_says_which_groups_keep_their_own_compliance(own):
    homes = [{"node_id": "A", "vehicles": 50, "zone": "Docks"}]
    case = scenario(two_way("A", "X"), homes, ["X"], groups=[{"name": "Staff", "share": 0.5} | own])
    with pytest.warns(ev.InputWarning, match="not varied in the groups that set their own: Staff"):
        study = ev.sweep(case, {"behaviour.compliance": [0, 1]}, ev.Plan(lanes={"AX": 2, "XA": 0}))
    assert "groups keep their own rate: Staff" in study.break_even[0].sentence


def test_a_quicker_plan_that_strands_bus_riders_is_no_better():
    roads = [*two_way("a", "x", 1000, 600), *two_way("b", "a")]
    buses = {"depots": [{"node": "x", "vehicles": 1}], "pickups": [{"node": "a", "people": 9}]}
    case, plan = scenario(roads, {"b": 300}, ["x"], buses=buses), ev.Plan(lanes={"ax": 2, "xa": 0})
    study = quietly(ev.sweep, case, {"behaviour.compliance": [0, 1]}, plan, replications=2)
    assert "it is quicker, but more are trapped" in study.break_even[0].sentence
