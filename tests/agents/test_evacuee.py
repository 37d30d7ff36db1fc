"""Users' own behaviour, and the run as a Mesa model."""

import mesa
import pytest
from pytest import approx

import evacsim as ev
from tests.build import by_link, road, scenario, two_way

FORK = scenario(
    [*two_way("O", "F"), road("F", "X"), road("F", "Y", 3000), road("F", "D")],
    {"O": 100},
    ["X", "Y"],
)


class LateAndScenic(ev.Evacuee):
    def departure_time(self, usual_s):
        return usual_s + 1000

    def turn(self, junction):
        return max(junction.options, key=lambda option: option.free_time_s).link_id


def test_a_share_of_the_people_leave_and_turn_as_their_class_says():
    result = ev.simulate(FORK, evacuees={LateAndScenic: 0.2})
    assert by_link(result)["FY"] == 20
    assert result.vehicles.groupby("exit")["depart_s"].agg(set).to_dict() == {"X": {0}, "Y": {1000}}


def test_a_driver_sees_only_links_that_lead_out():
    seen = []

    class Observer(ev.Evacuee):
        def turn(self, junction):
            seen.append(junction)
            return junction.usual

    ev.simulate(FORK.with_settings({"demand.scale": 0.01}), evacuees={Observer: 1})
    assert [(round(j.time_s), j.node_id, j.came_by, j.usual) for j in seen] == [
        (0, "O", None, "OF"),
        (60, "F", "OF", "FX"),
    ]
    assert {o.link_id: o.beyond_s for o in seen[1].options} == approx(
        {"FO": 120, "FX": 0, "FY": 0}, abs=1e-3
    )


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"turn": lambda self, junction: "FD"}, "turn gave 'FD' at node 'O'"),
        ({"turn": lambda self, junction: junction.options[0].link_id}, "round in circles"),
        ({"departure_time": lambda self, usual: None}, "departure_time gave None"),
    ],
)
def test_a_behaviour_that_cannot_be_carried_out_is_named(methods, message):
    with pytest.raises(ev.InputError, match=message):
        ev.simulate(FORK, evacuees={type("Mine", (ev.Evacuee,), methods): 0.01})


def test_a_stepped_model_can_be_read_by_a_data_collector_and_gives_the_same_result():
    case = ev.load("example:ambulances", {"demand.scale": 0.2})
    model = ev.Model(case, seed=2, evacuees={ev.Evacuee: 0.01}, step_s=300)
    counts = ("waiting", "moving", "arrived", "trapped")
    collector = mesa.DataCollector({name: name for name in counts})
    while model.running:
        model.step()
        collector.collect(model)
    table, result = collector.get_model_vars_dataframe(), ev.simulate(case, seed=2)
    assert (table.sum(axis=1) == 4000).all()
    assert table["arrived"][5] == (result.vehicles["arrive_s"] < 1800).sum()
    assert model.result().vehicles.equals(result.vehicles)
    kinds = {kind.__name__: len(agents) for kind, agents in model.agents_by_type.items()}
    assert kinds == {"Authority": 1, "Ambulance": 6, "Evacuee": 40}
