"""`evacsim egress`, from a map alone and from a scenario."""

import json
from pathlib import Path

import pytest

import evacsim as ev
from tests.build import quietly, village
from tests.maps import extract, way


@pytest.fixture
def town(tmp_path):
    """A main road across the map, a loop behind one street, and a street that joins nothing."""
    places = {1: (-3000, 0), 2: (0, 0), 3: (3000, 0), 4: (0, 500), 5: (0, 900), 6: (300, 500)}
    places |= {7: (1000, 200), 8: (1400, 200)}
    ways = [
        way(1, 2, 3, highway="secondary", name="Valley Road"),
        way(2, 4, name="<b>Hill</b> Street"),
        way(4, 5, 6, 4, name="Loop Lane"),
        way(7, 8, name="Lost Lane"),
    ]
    (tmp_path / "town.osm").write_text(extract(places, ways))
    return tmp_path / "town.osm"


def test_a_map_alone_is_measured_in_street(evacsim, town):
    done = evacsim("egress", town, "--json", "--out", "out")
    summary = json.loads(done.stdout)
    assert "exits are taken to be" in done.stderr
    assert [each["name"] for each in summary["exits"]] == ["Valley Road"] * 2
    first = summary["neighbourhoods"][0]
    assert first["place"] == "<b>Hill</b> Street, at Valley Road"
    assert (first["vehicles"], first["empty_s"], summary["seeds"]) == (None, None, [])
    assert first["street_m"] == pytest.approx(500 + 400 + 500 + 300, rel=0.01)
    assert summary["no_way_out"]["street_m"] == pytest.approx(400, rel=0.01)
    page = Path("out/report.html").read_text()
    assert "&lt;b&gt;Hill" in page
    assert "Lost Lane" in page
    assert first["link_id"] not in page
    pyogrio = pytest.importorskip("pyogrio")
    layers = pyogrio.list_layers("out/results.gpkg")[:, 0]
    assert set(layers) == {"neighbourhoods", "roads", "no_way_out", "exits"}


def test_a_total_of_vehicles_turns_the_simulations_on(town):
    result = quietly(ev.egress, town, settings={"demand.vehicles": 90}, workers=1)
    assert result.neighbourhoods["vehicles"][0] > 45
    assert result.summary()["seeds"] == [0, 1, 2]


def test_a_scenario_file_needs_no_demand(evacsim, tmp_path):
    file = village(
        tmp_path, scenario='format = 2\nnetwork.path = "roads"\nexits.path = "exits.csv"'
    )
    (row,) = json.loads(evacsim("egress", file, "--json").stdout)["neighbourhoods"]
    assert (row["link_id"], row["vehicles"], row["street_m"]) == ("12", None, 1000)


def test_the_findings_come_in_words(evacsim, tmp_path):
    said = evacsim("egress", village(tmp_path), "--workers", 1).stdout
    assert "one way out, with 100 vehicles (about 200 people)" in said
    assert "It depends on High Street" in said
    assert "takes 11 min to empty" in said  # a minute's drive, and 100 vehicles at 600 an hour


def test_a_map_with_no_edge_asks_for_exits(evacsim, tmp_path):
    places = {1: (0, 0), 2: (500, 0), 3: (0, 500)}
    (tmp_path / "ring.osm").write_text(extract(places, [way(1, 2), way(2, 3), way(3, 1)]))
    done = evacsim("egress", "ring.osm")
    assert done.exit_code == 2
    assert "--set exits.path" in done.stderr
