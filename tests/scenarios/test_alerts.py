import pytest
from pytest import approx
from shapely import LineString, Point, box

import evacsim as ev
from tests.build import over, quietly
from tests.layers import CORNER, on_grid, write_layer

FIRE = [{"x": CORNER[0] + 4000.0, "y": CORNER[1] + 1000.0, "speed": "1 m/s"}]


@pytest.fixture
def alerted(tmp_path):
    homes = [Point(1000, 1000), Point(500, 500), Point(250, 0)]
    write_layer(tmp_path / "o.gpkg", homes, vehicles=[100, 200, 300], zone=["Hills", "Mid", "Bay"])

    def alerted(*alerts, **keys):
        keys |= {"demand__departure": over("10 min"), "alerts": list(alerts)}
        return quietly(ev.simulate, on_grid(tmp_path, "o.gpkg", **keys))

    return alerted


def by_zone_and_alert(result):
    table = result.people.set_index(["zone", "alert"])[["role", "vehicles", "stayed"]]
    return {key: tuple(row) for key, row in table.iterrows()}


def test_each_level_has_its_share_and_only_those_under_an_order_are_timed(alerted):
    result = alerted({"zones": ["Hills"]}, {"zones": ["Mid"], "level": "warning"})
    assert by_zone_and_alert(result) == {
        ("Hills", "order"): ("evacuee", 100, 0),
        ("Mid", "warning"): ("shadow", 100, 100),
        ("Bay", "neither"): ("shadow", 60, 240),
    }
    assert (result.arrived, len(result.others)) == (100, 160)


def test_a_warning_and_then_an_order_each_start_their_peoples_clock(alerted):
    warning = {"zones": ["Mid"], "level": "warning", "start": "20 min"}
    shares = {"order": 0.9, "warning": 0.25, "neither": 0.0}
    result = alerted(warning, {"zones": ["Mid"], "start": "1 h"}, behaviour__leave=shares)
    ready = result.vehicles["ready_s"]
    assert (ready.between(1200, 1800).sum(), ready.between(3600, 4200).sum()) == (50, 130)
    assert (len(ready), result.stayed) == (180, 20)
    assert 4100 < ev.bound(result.scenario).seconds <= result.clearance()


def test_an_order_is_given_when_the_hazard_comes_within_a_distance(alerted):
    """The fire is 3 km from the hills, so it is within 1,200 m after half an hour."""
    result = alerted({"zones": ["Hills"], "within": "1200 m", "start": "5 min"}, hazards=FIRE)
    assert result.vehicles["ready_s"].agg(["min", "max"]).tolist() == approx([2100, 2700], abs=7)


def test_an_order_is_given_when_the_hazard_crosses_a_line(alerted, tmp_path):
    write_layer(tmp_path / "ridge.gpkg", [LineString([(2800, 0), (2800, 2000)])])
    result = alerted({"zones": ["Hills"], "line": {"path": "ridge.gpkg"}}, hazards=FIRE)
    assert result.vehicles["ready_s"].min() == approx(1200, abs=7)


def test_a_trigger_that_is_never_reached_is_said(alerted):
    still = [FIRE[0] | {"until": "1 h"}]
    with pytest.warns(ev.InputWarning, match="alerts.2: the hazard never sets it off"):
        result = alerted({"zones": ["Hills"]}, {"zones": ["Bay"], "within": "10 m"}, hazards=still)
    assert by_zone_and_alert(result)["Bay", "neither"] == ("shadow", 60, 240)


def test_with_alerts_those_outside_the_zone_are_kept(alerted, tmp_path):
    write_layer(tmp_path / "zone.gpkg", [box(400, 400, 1100, 1100)])
    result = alerted({"level": "order"}, zone__path="zone.gpkg")
    assert result.arrived == 300
    assert by_zone_and_alert(result)["Bay", "neither"] == ("shadow", 60, 240)


@pytest.mark.parametrize("homes", [box(260, 260, 1240, 1240), Point(270, 500)])
def test_an_order_reaches_those_in_the_zone_whose_nearest_junction_is_outside(tmp_path, homes):
    write_layer(tmp_path / "zone.gpkg", [box(260, 260, 1240, 1240)])
    write_layer(tmp_path / "o.gpkg", [homes], vehicles=[100])
    town = quietly(on_grid, tmp_path, "o.gpkg", zone__path="zone.gpkg", alerts=[{"level": "order"}])
    assert quietly(ev.simulate, town).arrived == 100


@pytest.mark.parametrize(
    ("alert", "message"),
    [
        ({"zones": ["Hill"]}, "alerts.1: no vehicles are in a zone 'Hill'"),
        ({"within": "1 km"}, "its trigger needs a hazard"),
        ({"level": "warning"}, "No zone is ever under an order"),
    ],
)
def test_faults_in_alerts_are_named(alerted, alert, message):
    with pytest.raises(ev.InputError, match=message):
        alerted(alert)


def test_a_share_that_a_group_leaves_unset_is_the_scenarios(alerted):
    everyone = [{"name": "all", "share": 1.0, "leave": {"neither": 0.0}}]
    result = alerted({"zones": ["Hills"]}, groups=everyone, behaviour__leave={"order": 0.8})
    assert (result.arrived, result.stayed, len(result.others)) == (80, 20, 0)
    everyone[0]["leave"] = {"warning": 0.9}
    with pytest.raises(ev.InputError, match=r"groups\.1\.leave: more of 'all'"):
        alerted({"zones": ["Hills"]}, groups=everyone, behaviour__leave={"order": 0.8})


def test_the_share_under_an_order_needs_no_alert(alerted):
    assert alerted(behaviour__leave={"order": 0.5}).arrived == 300


def test_those_who_are_told_nothing_start_with_the_first_alert(alerted):
    result = alerted({"zones": ["Hills"], "start": "1 h"})
    assert result.others["ready_s"].between(3600, 4200).all()


def test_a_home_just_outside_the_zone_is_not_ordered_out_with_its_junction(tmp_path):
    write_layer(tmp_path / "o.gpkg", [Point(1000, 1000), Point(1040, 1000)], vehicles=[100, 50])
    write_layer(tmp_path / "zone.gpkg", [box(400, 400, 1020, 1100)])
    town = quietly(on_grid, tmp_path, "o.gpkg", zone__path="zone.gpkg", alerts=[{}])
    assert quietly(ev.simulate, town).arrived == 100


def test_those_whom_the_fire_finds_at_home_without_an_order_are_counted(alerted):
    """It covers the hills, where four in five stay, long before the bay is out."""
    result = alerted({"zones": ["Bay"]}, {"zones": ["Mid"], "start": "55 min"}, hazards=FIRE)
    assert result.summary()["others_caught"] == 80


def test_a_steady_flow_counts_those_who_leave_unordered_once(alerted):
    town = alerted({"zones": ["Hills"]}, {"zones": ["Mid"], "start": "3 h"}).scenario
    flows = quietly(ev.assign, town)
    assert "alerts" in flows.ignored
    links, exits = flows.links, alerted().exits["exit"]
    out = links.loc[links["to_node_id"].isin(exits), "flow"].sum()
    assert out * flows.summary()["period_s"] / 3600 == approx(100 + 200 + 60)
