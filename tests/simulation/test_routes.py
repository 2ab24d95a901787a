import networkx as nx
import numpy as np
import pytest

from platoon_sim.simulation.platoon.routes import _last_hops


@pytest.mark.parametrize("seed", range(5))
def test_the_relays_are_those_of_dijkstras_shortest_paths(seed):
    draws = np.random.default_rng(seed)
    is_hop = np.tril(draws.random((30, 30)) < 0.3, -1) | np.eye(30, k=-1, dtype=bool)
    ages = draws.uniform(1, 5, (30, 30)) * is_hop
    paths = nx.single_source_dijkstra_path(nx.from_numpy_array(ages.T, create_using=nx.DiGraph), 0)
    assert _last_hops(ages) == [paths[place][-2] for place in range(1, 30)]
