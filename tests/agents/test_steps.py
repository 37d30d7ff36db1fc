"""What a user's own evacuee sees and does in its `step`."""

import math

import pytest
from pytest import approx

import evacsim as ev
from tests.build import closed, network, over, quietly, road, scenario

PLACES = {"A": (0, 0), "B": (300, 0), "F": (0, 1000), "X": (0, 2000), "Y": (3000, 1000)}
LINKS = [road("A", "F"), road("B", "F"), road("F", "X"), road("F", "Y", 3000)]
ROADS = network(LINKS, positions=PLACES, crs=32610)


def town(demand, **keys):
    return scenario(ROADS, demand, ["X", "Y"], **keys)


def stepping(step, departure=None):
    """Everyone, with this `step`, and perhaps this departure time."""
    methods = {} if departure is None else {"departure_time": lambda self, usual: departure}
    return {type("Mine", (ev.Evacuee,), {"step": step, **methods}): 1}


def seen_by_the_first(case, look, plan=None, **others):
    seen = {}

    def step(self):
        if self.vehicle_id == 1:
            seen[self.model.now_s] = look(self)

    quietly(ev.simulate, case, plan, evacuees=stepping(step), **others)
    return seen


def test_it_sees_its_group_and_what_its_zone_has_been_told():
    alerts = [{"level": "warning", "start": "2 min"}, {"start": "4 min"}]
    case = town([{"node_id": "A", "vehicles": 1, "zone": "Hills"}], alerts=alerts)
    seen = seen_by_the_first(case, lambda self: (self.group, self.alert()))
    told = [None, "warning", "warning", "order"]
    assert [seen[60 * n] for n in (1, 2, 3, 4)] == [("residents", each) for each in told]
    staged = ev.Plan(orders=[{"zone": "Hills", "start": "1 min"}])
    seen = seen_by_the_first(case, ev.Evacuee.alert, staged)
    assert (seen[240], seen[300]) == ("warning", "order")


def test_it_sees_the_share_of_its_neighbours_gone():
    rows = [{"node_id": "A", "vehicles": 10}, {"node_id": "B", "vehicles": 30, "zone": "Bay"}]
    case = town(rows, demand__departure=over("10 min"), behaviour__zones={"Bay": {"stay": 1}})
    seen = seen_by_the_first(case, lambda self: (self.neighbours_gone(299), self.neighbours_gone()))
    assert (seen[180], seen[600]) == ((3 / 10, 3 / 40), (1, 10 / 40))


def test_it_sees_how_near_the_hazard_has_come():
    """At 1 m/s from 1,000 m. A hazard comes at the start of the minute in which it would."""
    fire = [{"x": 0.0, "y": -1000.0, "speed": "1 m/s"}]
    case = town({"A": 20}, hazards=fire, demand__departure=over("10 min"))
    seen = seen_by_the_first(case, ev.Evacuee.hazard_distance_m)
    assert (seen[120], seen[480]) == (900, 500)
    assert seen_by_the_first(town({"A": 1}), ev.Evacuee.hazard_distance_m)[60] == math.inf


def test_it_sees_the_queue_outside():
    """The street holds 134. From 60 s on it lets one through every 2 s, after two to spare."""
    seen = seen_by_the_first(town({"A": 100}), ev.Evacuee.queue_outside, step_s=25)
    assert (seen[50], seen[75], seen[275]) == (0, 100 - 2 - 8, 0)
    assert seen_by_the_first(town({"A": 200}), ev.Evacuee.queue_outside, step_s=25)[50] == 66


def test_one_can_leave_before_those_ahead_and_another_wait_without_holding_anyone_up():
    def step(self):
        if self.vehicle_id == 10:
            self.leave()
        if self.vehicle_id == 2 and self.model.now_s < 900:
            self.wait()
        if self.vehicle_id == 3 and self.model.now_s == 60:
            self.wait(1000)

    case = town({"A": 10}, demand__departure=over("10 min"))
    expected = ev.simulate(case).vehicles["on_road_s"].tolist()
    expected[9], expected[1], expected[2] = 60, 900, 1060
    table = ev.simulate(case, evacuees=stepping(step)).vehicles
    assert table["on_road_s"].tolist() == table["depart_s"].tolist() == expected


@pytest.mark.parametrize("keys", [{}, {"behaviour__informed": 0, "behaviour__patience": "never"}])
@pytest.mark.parametrize("departure", [30, 100], ids=["on the road", "at home"])
def test_it_can_change_its_exit_and_takes_another_if_that_is_cut_off(keys, departure):
    far = stepping(lambda self: self.head_for("Y"), departure)
    table = ev.simulate(town({"A": 1}, **keys), evacuees=far).vehicles
    assert (table["exit"][0], table["arrive_s"][0]) == ("Y", approx(departure + 240))
    shut = town({"A": 1}, closures=[closed("FY", start=70)], **keys)
    assert ev.simulate(shut, evacuees=far).vehicles["exit"][0] == "X"
    apart = scenario([road("A", "X"), road("B", "Y")], {"A": 1}, ["X", "Y"], **keys)
    assert ev.simulate(apart, evacuees=far).vehicles["exit"][0] == "X"


def test_a_driver_who_waits_at_a_closure_turns_at_once():
    case = town({("A", "X"): 1}, closures=[closed("FX", end=5000)])
    turning = stepping(lambda self: self.model.now_s == 180 and self.head_for("Y"))
    assert ev.simulate(case, evacuees=turning).clearance() == approx(180 + 180)


class Fickle(ev.Evacuee):
    def step(self):
        draw = self.random.random()
        if draw < 0.2 * self.neighbours_gone():
            self.leave()
        elif draw > 0.95:
            self.head_for(self.random.choice("XY"))
        elif self.queue_outside() > 3 or self.model.moving > self.model.waiting > 0:
            self.wait(90 * draw)


@pytest.mark.parametrize("keys", [{}, {"simulation__horizon": "300 s"}])
def test_simulating_recording_and_stepping_give_one_result(keys):
    case = town({"A": 150, "B": 150}, demand__departure=over("5 min"), **keys)
    given = {"seed": 3, "evacuees": {Fickle: 0.5}, "step_s": 37.5}
    model = ev.Model(case, **given)
    while model.running:
        model.step()
    stepped = quietly(model.result)
    assert not stepped.vehicles.equals(quietly(ev.simulate, case, seed=3).vehicles)
    assert keys or stepped.arrived == 300
    for record in (False, True):
        result = quietly(ev.simulate, case, record=record, **given)
        assert result.vehicles.equals(stepped.vehicles)
        assert result.warnings == stepped.warnings


@pytest.mark.parametrize("keys", [{}, {"simulation__horizon": "2 h"}])
@pytest.mark.parametrize("seconds", [None, 7200, math.inf])
def test_those_who_wait_for_ever_are_counted_and_end_no_run_but_their_own(seconds, keys):
    stubborn = stepping(lambda self: self.vehicle_id <= 3 and self.wait(seconds), 4000)
    case = town({"A": 5}, behaviour__update_every="2 h", **keys)
    with pytest.warns(ev.InputWarning, match="3 vehicles chose to wait"):
        result = ev.simulate(case, evacuees=stubborn, step_s=1800)
    counts = result.arrived, result.unfinished, result.still_waiting, result.not_admitted
    assert (counts, len(result.warnings)) == ((2, 3, 3, 0), 1)


def test_a_long_wait_is_not_an_endless_one():
    case = town({"A": 1}, behaviour__informed=0, behaviour__patience="never")
    late = stepping(lambda self: self.model.now_s == 20 * 3600 and self.leave(), math.inf)
    assert ev.simulate(case, evacuees=late, step_s=3600).clearance() == approx(20 * 3600 + 120)
    later = stepping(lambda self: self.model.now_s == 3600 and self.wait(49 * 3600), 4000)
    assert ev.simulate(case, evacuees=later, step_s=3600).clearance() == approx(50 * 3600 + 120)


def test_a_class_may_use_the_new_names_for_its_own_ends():
    class Old(ev.Evacuee):
        def __init__(self, model):
            super().__init__(model)
            self.group, self.alert, self.wait = 7, True, 5

        def departure_time(self, usual_s):
            return self.group + self.alert + self.wait

    assert ev.simulate(town({"A": 1}), evacuees={Old: 1}).vehicles["depart_s"][0] == 13


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"step": lambda self: self.wait("5 min")}, "wait was given '5 min'"),
        ({"step": lambda self: self.wait(math.nan)}, "wait was given nan"),
        ({"step": lambda self: self.neighbours_gone(-1)}, "neighbours_gone was given -1"),
        ({"step": lambda self: self.head_for("F")}, "'F' is not an exit. Give one of these: X"),
        ({"step": lambda self: self.head_for("Q")}, "head_for: .*'Q'"),
        ({"turn": lambda self, junction: self.leave()}, "Call it from step"),
        ({"departure_time": lambda self, usual: self.wait()}, "Call it from step"),
        ({"departure_time": lambda self, usual: math.inf}, "departure_time gave inf"),
        ({"__init__": lambda self, model: self.alert()}, "not in __init__"),
    ],
)
def test_what_cannot_be_done_is_named(methods, message):
    with pytest.raises(ev.InputError, match=message):
        ev.simulate(town({"A": 1}), evacuees={type("Mine", (ev.Evacuee,), methods): 1})


def test_a_driver_who_never_keeps_to_an_exit_is_named():
    dithering = stepping(lambda self: self.head_for("XY"[self.model.steps % 2]))
    with pytest.raises(ev.InputError, match="changed the exit of vehicle 1 1,000 times"):
        ev.simulate(town({"A": 1}), evacuees=dithering, step_s=0.05)
