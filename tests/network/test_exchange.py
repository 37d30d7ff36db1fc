import networkx as nx
import pytest
from pytest import approx

import evacsim as ev
from evacsim.network.roads import opposite_links
from tests.build import network, road, two_way


def test_a_network_survives_the_round_trip():
    roads = [*two_way("a", "b", name="High Street", toll=2), road("a", "b", 0, link_id="twin")]
    graph = network(
        roads, ["a"], {"b": (1, 2)}, banned_turns=[("ab", "ba")], crs="EPSG:4326"
    ).to_networkx()
    assert graph.edges["a", "b", "ab"]["time_s"] == approx(60)
    assert graph.nodes["a"] == {"through": False, "controlled": False}
    assert nx.utils.graphs_equal(ev.Network.from_networkx(graph).to_networkx(), graph)


def test_an_undirected_edge_is_a_two_way_road():
    graph = nx.Graph([(1, 2, {"length_m": 100, "time_s": 9, "capacity_vph": 3600})])
    roads = ev.Network.from_networkx(graph)
    assert (roads.link_ids, roads.lanes.tolist()) == (("1", "1:reverse"), [2, 2])


def test_a_missing_attribute_is_named_with_its_edge():
    with pytest.raises(ev.InputError, match="edge from b to c: length_m is blank"):
        network([road("a", "b"), road("b", "c", None)])


def test_parallel_roads_pair_with_their_own_opposites():
    lengths = {
        "p": ("a", "b", 100),
        "q": ("a", "b", 900),
        "r": ("b", "a", 910),
        "s": ("b", "a", 100),
    }
    roads = network(
        [road(*ends, link_id=name) for name, ends in lengths.items()] + [road("b", "c")]
    )
    assert opposite_links(roads).tolist() == [3, 2, 1, 0, -1]


def test_a_network_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        network([road("a", "b")]).capacity[0] = 0
