from evacsim.api.faces import data_of
from evacsim.network.editing import Cut, with_cuts
from tests.build import network, road


def test_a_link_that_is_cut_again_gives_no_id_twice():
    roads = data_of(network([road("a", "b")], positions={"a": (0, 0), "b": (1000, 0)}))
    once, _ = with_cuts(roads, [Cut(0, 0.5, "half")])
    twice, _ = with_cuts(once, [Cut(0, 0.5, "quarter")])
    assert twice.link_ids == ("ab", "ab/2", "ab/3")
