import pytest
from pytest import approx

import evacsim as ev
from tests.build import scenario, two_way

CASE = scenario(two_way("A", "X", 1000, 600), {"A": 101}, ["X"])
REVERSED = ev.Plan(lanes={"AX": 2, "XA": 0})


def test_doing_nothing_comes_first_and_each_plan_is_scored_both_ways():
    table = ev.compare(CASE, [REVERSED, None, REVERSED])
    assert table["plan"].tolist() == ["do nothing", "plan", "plan (2)"]
    assert table["clearance_100_s"].tolist() == approx([655, 355, 355])
    assert table["above_bound"].tolist() == approx([300 / 355, 0, 0], abs=1e-4)
    assert table[
        ["ue_vehicle_hours", "so_vehicle_hours", "sue_vehicle_hours"]
    ].to_numpy() == approx(101 / 60)


def test_a_part_that_an_evaluator_ignores_is_named_with_its_plan():
    with pytest.warns(ev.InputWarning, match="slowly: A static assignment.*departures"):
        ev.compare(CASE, [ev.Plan(name="slowly", departures=[{"rate": 60}])])
