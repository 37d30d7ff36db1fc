import pytest

import evacsim as ev
from tests.build import over, scenario, timed
from tests.optimisers.grids import find


def braess(**settings):
    roads = [
        timed("a", "b", 1e-6, slope=10),
        timed("c", "d", 1e-6, slope=10),
        timed("b", "c", 10, slope=1),
    ]
    roads += [timed("a", "c", 50, slope=1), timed("b", "d", 50, slope=1)]
    return scenario(roads, {("a", "d"): 6}, demand__departure=over("1 h"), **settings)


def test_managing_one_link_undoes_braess_paradox():
    found = find("managed-links", braess())
    assert found.plan.to_dict()["managed"] == [{"links": ["bc"]}]
    assert found.tables["screen"]["ue_vehicle_hours"][0] * 3600 == pytest.approx(552)
    assert found.objectives["vehicle_hours"] * 3600 == pytest.approx(498)
    assert ev.assign(found.scenario, found.plan).total_travel_time == pytest.approx(498)
    assert found.objectives["gap_recovered_percent"] == pytest.approx(100, abs=1e-3)


def test_those_who_did_not_know_make_a_detour():
    """Four of the six go by b and two by c, which takes 4 x 94 + 2 x 72."""
    table = (
        find("managed-links", braess())
        .tables["compliance"]
        .set_index(["managed_links", "compliance"])
    )
    assert table["vehicle_hours"][1, 0.0] * 3600 == pytest.approx(520)
    assert list(table["vehicle_hours"][0] * 3600) == pytest.approx([552] * 5, rel=1e-4)
    assert table["simulated_vehicle_hours"].notna().all()


def test_a_link_is_open_only_to_those_who_use_it_in_the_optimum():
    """Pigou's roads. The optimum fills the quick one with the half who have no other."""
    roads = [
        timed("a", "m", 1),
        timed("b", "m", 1),
        timed("m", "x", 1, slope=1),
        timed("a", "x", 102),
    ]
    found = find(
        "managed-links", scenario(roads, {"a": 50, "b": 50}, ["x"], demand__departure=over("1 h"))
    )
    assert found.plan.to_dict()["managed"] == [{"links": ["mx"], "origins": ["b"]}]
    assert found.objectives["vehicle_hours"] * 3600 == pytest.approx(50 * 52 + 50 * 102)


def test_a_small_gap_does_not_pass_the_screen():
    found = find("managed-links", braess(optimise__managed_links__threshold=0.11))
    assert found.plan == ev.Plan()
    assert "only 11% above SO" in found.notes[0]


def test_rejected_links_use_up_the_checks():
    assert find("managed-links", braess(optimise__managed_links__most_checked=2)).plan == ev.Plan()


def test_it_builds_on_each_member_of_a_retrofit_front():
    town = ev.load(
        "example:earthquake", {"optimise.managed_links": {"most_links": 1, "compliance": [1.0]}}
    )
    front = find("retrofit", town, evaluations=4).plans
    found = find("managed-links", town, plan=front)
    assert list(found.tables["screen"]["built_on"]) == [plan.name for plan in front]
    assert found.plan.to_dict()["managed"]
    assert found.plan.with_parts(managed=None) in front
