"""The operators for streets, judged by NetworkX on a grid that is wholly yet to be built."""

import networkx as nx
import numpy as np
import pytest

from benchmarks.damaged_towns import unbuilt
from evacsim.api.faces import data_of
from evacsim.optimisers.damage.project_genome import ProjectGenome
from evacsim.optimisers.damage.project_sites import ProjectSites
from tests.optimisers.grids import grid_town


@pytest.fixture(scope="module")
def town():
    return data_of(unbuilt(grid_town(1, 5, 5, [(0, 1), (4, 3)], mid_block=False)))


def genome_of(town):
    """Without random resets, so that only its own operators act."""
    rng = np.random.default_rng(0)
    return ProjectGenome(town, ProjectSites(town), [], 0.0, rng), rng


def useful(town, genes):
    """By project: whether it is built and lies between an opened origin and an opened shelter."""
    tail, head = town.network.tail, town.network.head
    ends = [
        (tail[each.links[0]], head[each.links[0]])
        if each.links
        else ("source", each.origin)
        if each.kind == "origin"
        else (town.exits.node[each.exit], "sink")
        for each in town.projects
    ]
    graph = nx.DiGraph([(tail[0], head[0]), *(e for e, g in zip(ends, genes, strict=True) if g)])
    graph.add_nodes_from(["source", "sink"])
    ahead = nx.descendants(graph, "source") | {"source"}
    behind = nx.ancestors(graph, "sink") | {"sink"}
    return (genes > 0) & [a in ahead and b in behind for a, b in ends]


def test_repair_gives_up_exactly_what_is_on_no_way_out(town):
    genome, rng = genome_of(town)
    drawn = (rng.random((30, len(town.projects))) < 0.55).astype(np.int16)
    expected = [useful(town, genes) for genes in drawn]
    assert np.array_equal(genome.repair(drawn.copy(), rng), expected)
    assert 0 < np.sum(expected) < drawn.sum()


def test_most_first_candidates_are_whole_ways(town):
    genome, rng = genome_of(town)
    whole = [np.array_equal(useful(town, g), g) and g.any() for g in genome.sample(100, rng)]
    assert np.mean(whole) > 0.8


def test_a_mutation_may_build_a_whole_way_from_nothing(town):
    genome, rng = genome_of(town)
    children = genome.mutate(np.zeros((50, len(town.projects)), dtype=np.int16), rng)
    assert children.any()
    assert np.array_equal([useful(town, genes) for genes in children], children)


def test_a_mutation_may_give_up_one_project(town):
    genome, rng = genome_of(town)
    children = genome.mutate(np.ones((50, len(town.projects)), dtype=np.int16), rng)
    assert set((children == 0).sum(axis=1)) == {0, 1}


def test_crossover_takes_all_the_streets_from_one_junction_from_one_parent(town):
    genome, rng = genome_of(town)
    nothing = np.zeros((20, len(town.projects)), dtype=np.int16)
    children = genome.cross(nothing, nothing + 1, rng)
    tails = np.array(
        [town.network.tail[each.links[0]] if each.links else -1 for each in town.projects]
    )
    assert 0 < children[0].sum() < len(tails)
    assert not any(np.ptp(children[:, tails == node], axis=1).any() for node in set(tails) - {-1})


def test_random_resets_may_change_several_projects(town):
    rng = np.random.default_rng(0)
    genome = ProjectGenome(town, ProjectSites(town), [], None, rng)
    everything = np.ones((200, len(town.projects)), dtype=np.int16)
    assert (genome.mutate(everything, rng) == 0).sum(axis=1).max() > 1
