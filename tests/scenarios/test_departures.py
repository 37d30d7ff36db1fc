import numpy as np
import pytest
from pytest import approx
from scipy import stats

import evacsim as ev
from tests.build import road, scenario

N = 2000


def ready(**curve):
    town = scenario([road("a", "b")], {"a": N}, "b", demand__departure=curve)
    return ev.simulate(town).vehicles["depart_s"].to_numpy()


@pytest.mark.parametrize(
    ("curve", "law", "end"),
    [
        ({"curve": "uniform", "duration": "1 h"}, stats.uniform(0, 3600), 3600),
        ({"curve": "rayleigh", "peak": "20 min", "duration": "1 h"}, stats.rayleigh(0, 1200), 3600),
        ({"curve": "rayleigh", "peak": "20 min"}, stats.rayleigh(0, 1200), None),
        ({"curve": "rayleigh", "duration": "1 h"}, stats.rayleigh(0, 3600 / 3.2552473), 3600),
        ({"curve": "weibull", "shape": 3, "scale": "1 h"}, stats.weibull_min(3, 0, 3600), None),
        (
            {"curve": "logistic", "half": "1 h", "spread": "20 min"},
            stats.logistic(3600, 1200),
            None,
        ),
        ({"curve": "logistic", "duration": "2 h"}, stats.logistic(3600, 3600 / np.log(199)), 7200),
    ],
)
def test_each_vehicle_takes_its_own_slice_of_the_cut_off_curve(curve, law, end):
    low, high = law.cdf(0), law.cdf(end) if end else 0.995
    shares = (law.cdf(ready(**curve)) - low) / (high - low)
    assert shares == approx((np.arange(N) + 0.5) / N, abs=0.5001 / N)


def test_a_table_is_followed_with_its_steps_and_pauses():
    times = ready(
        curve="table", times=["1 min", "2 min", "9 min", "10 min"], shares=[0.1, 0.5, 0.5, 1]
    )
    assert np.searchsorted(times, [59, 60, 90, 500, 600], "right").tolist() == [
        0,
        200,
        600,
        1000,
        N,
    ]


def test_start_delays_everyone():
    assert set(ready(curve="instant", start="10 min")) == {600}


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"curve": "table", "times": ["0 s", "1 h"], "shares": [0, 0.9]}, "last share must be 1"),
        ({"curve": "table", "times": ["1 h", "0 s"], "shares": [0, 1]}, "times must never fall"),
        ({"curve": "rayleigh"}, "give duration, peak or both"),
    ],
)
def test_a_curve_that_makes_no_sense_is_refused(curve, message):
    with pytest.raises(ev.InputError, match=message):
        ready(**curve)


def test_the_destinations_of_one_origin_are_mixed_through_its_departures():
    town = scenario([road("a", "x"), road("a", "y")], {("a", "x"): 300, ("a", "y"): 100})
    assert (ev.simulate(town).vehicles["exit"][:100] == "y").sum() == approx(25, abs=1)
