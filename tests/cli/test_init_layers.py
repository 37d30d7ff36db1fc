import json
import tomllib

from shapely import Point, box

from tests.build import write_files
from tests.layers import grid_files, write_layer

MAP = ("--map", "roads", "--exits", "exits.csv")


def test_init_suggests_the_column_that_counts_and_the_scenario_runs(evacsim, tmp_path):
    write_files(tmp_path, grid_files())
    columns = {"ALAND": [9000], "POP_DENS": [3.5], "POP20": [260], "Tot_Est_HH": ["100"]}
    write_layer(tmp_path / "tracts.shp", [box(0, 0, 1000, 1000)], **columns)
    done = evacsim("init", "town", *MAP, "--origins", "tracts.shp", "--set", "demand.scale=1.5")
    assert "'Tot_Est_HH', with 100 in all" in done.stderr
    text = (tmp_path / "town/scenario.toml").read_text()
    assert tomllib.loads(text)["demand"]["columns"] == {"vehicles": "Tot_Est_HH"}
    assert "POP20" in text
    assert json.loads(evacsim("run", "town", "--json", "--out", "out").stdout)["arrived"] == 150
    assert (tmp_path / "out/results.gpkg").exists()


def test_init_takes_points_with_no_count_for_a_vehicle_each_and_says_so(evacsim, tmp_path):
    write_files(tmp_path, grid_files())
    write_layer(tmp_path / "homes.gpkg", [Point(250, 490), Point(0, 240)], id=[7, 8])
    done = evacsim("init", "town", *MAP, "--origins", "homes.gpkg")
    assert "each point or building is taken for one vehicle" in done.stderr
    assert "2 vehicles from 2 origins" in done.stdout


def test_init_asks_for_what_it_cannot_know(evacsim, tmp_path):
    write_files(tmp_path, grid_files())
    write_layer(tmp_path / "tracts.shp", [box(0, 0, 500, 1000), box(500, 0, 999, 999)], A=[1, 2])
    done = evacsim("init", "town", *MAP, "--origins", "tracts.shp")
    assert done.exit_code == 2
    assert "The columns are A" in done.stderr
    assert "--set KEY=VALUE" in done.stderr
