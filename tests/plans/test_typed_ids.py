import pytest

import evacsim as ev
from evacsim.scenarios.format.overrides import parse_assignment, parse_variation
from tests.build import network, quietly, road, scenario, two_way

ROADS = [*two_way("a", "b"), road("b", "c")]


@pytest.fixture
def town():
    roads = network(
        ROADS, positions={"a": (0, 0), "b": (0.009, 0), "c": (0.018, 0)}, crs="EPSG:4326"
    )
    rows = [{"node_id": "a", "vehicles": 20, "zone": "Hills"}]
    projects = [{"project_id": "1.0", "kind": "widening", "cost": 1, "link_id": "bc", "lanes": 1}]
    return ev.Scenario.create(roads, rows, ["c"], projects=projects)


def plan_in(spell, project):
    return ev.Plan(
        built=[project],
        lanes={spell("ab"): 2, spell("ba"): 0},
        control_points=[{"node": spell("b"), "send": [spell("bc")]}],
        routes=[{"node": spell("a"), "shares": {spell("ab"): 1.0}}],
        departures=[{"origin": spell("a"), "start": "10 min"}],
        admitted=[{"origin": spell("a"), "share": 1.0}],
        access_routes=[{"links": [spell("ab"), spell("bc")]}],
    )


def test_a_plan_gives_the_same_instructions_however_its_ids_are_typed(town, tmp_path):
    plan_in(str.lower, "1.0").write_geojson(tmp_path / "a.geojson", town)
    plan_in(str.upper, 1).write_geojson(tmp_path / "b.geojson", town)
    assert (tmp_path / "a.geojson").read_text() == (tmp_path / "b.geojson").read_text()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"lanes": {"ab": 2, "AB": 1, "ba": 0}}, "one link"),
        ({"reserved": {"ab": 1, "AB": 0}}, "one link"),
        ({"routes": [{"node": "a", "shares": {"ab": 0.5, "AB": 0.5}}]}, "one link"),
        ({"departures": [{"zone": "Hills"}, {"zone": "hills"}]}, "the same people"),
        ({"admitted": [{"origin": each, "share": 0.5} for each in "aA"]}, "earlier entry"),
    ],
)
def test_two_spellings_do_not_hide_an_entry_that_comes_twice(town, parts, message):
    with pytest.raises(ev.InputError, match=message):
        ev.simulate(town, ev.Plan(**parts))


def test_emergency_places_match_however_they_are_typed():
    calls = {
        "stations": [{"node": "B", "vehicles": 1}],
        "incidents": [{"node": "A", "casualties": 1}],
        "hospitals": [{"node": "C"}],
    }
    result = quietly(ev.simulate, scenario(ROADS, {"a": 1}, ["c"], emergency=calls))
    assert result.casualties["node_id"].tolist() == ["a"]


def test_an_evacuee_may_give_a_link_as_a_number():
    class Detour(ev.Evacuee):
        def turn(self, junction):
            return 8

    town = scenario([road("a", "b", link_id="7"), road("a", "b", 2000, link_id="8")], {"a": 1}, "b")
    result = ev.simulate(town, evacuees={Detour: 1.0})
    assert result.vehicles["arrive_s"][0] == pytest.approx(120, abs=1)


@pytest.mark.parametrize("typed", ["1_2", "1.10", "0x1F"])
def test_an_id_on_the_command_line_stays_as_it_was_typed(typed):
    assert parse_assignment(f"hazards.1.node={typed}") == ("hazards.1.node", typed)


def test_an_override_finds_a_zone_however_it_is_typed():
    rows = [{"node_id": "a", "vehicles": 10, "zone": "St. Ann"}]
    town = scenario(ROADS, rows, ["c"], behaviour__zones={"St. Ann": {"stay": 0.1}})
    changed = town.with_settings({'behaviour.zones."st. ann".stay': 0.5})
    assert quietly(ev.simulate, changed).stayed == 5


def test_a_list_of_reversible_links_takes_decimals():
    town = scenario(two_way("1", "2"), {1: 1}, [2], network__reversible=[12.0])
    assert ev.simulate(town, ev.Plan(lanes={12: 2, 21: 0})).arrived == 1


def test_varied_ids_are_kept_as_typed():
    values = parse_variation('hazards.1.node=1_2, 1.10,7,"a,b"')[1]
    assert values == ["1_2", "1.10", 7, "a,b"]
