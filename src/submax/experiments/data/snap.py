"""Social networks, as SNAP edge lists with or without a file of communities."""

import gzip
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from submax.experiments.data.folder import find
from submax.files.edges import read_edges

SAMPLED_COMMUNITIES = 25


class Network(NamedTuple):
    source: str
    weights: sparse.csr_array  # Symmetric.


def find_network(folder: Path, *, small: bool) -> Network | None:
    """A graph with its top communities, of which a `small` network has 25, or else a plain edge list."""
    for edges in find(folder, "com-youtube.ungraph.txt*", "*.ungraph.txt*"):
        for communities in find(folder, edges.name.partition(".ungraph")[0] + ".top5000.cmty.txt*"):
            return read_network(edges, communities, SAMPLED_COMMUNITIES if small else None)
    names = ("communities-*.tsv",) if small else ("email-Enron.txt*",)
    return next(map(read_network, find(folder, *names, "network.txt*")), None)


def read_network(edges: Path, communities: Path | None = None, sample: int | None = None) -> Network:
    """The graph, or its part on the members of all `communities` or of a random `sample` of them."""
    graph, source = read_edges(edges), f"graph {edges.name.partition('.')[0]}"
    weights = graph.weights
    if communities is not None:
        groups = _read_communities(communities)
        if sample is not None:
            groups = [groups[i] for i in np.random.default_rng(0).permutation(len(groups))[:sample]]
        members = set().union(*groups)
        kept = [place for place, node in enumerate(graph.nodes) if node in members]
        weights, source = weights[kept][:, kept], f"{source}, {len(groups):,} communities"
        if weights.nnz == 0:
            raise ValueError(f"no edge of {edges} joins members of {communities}; give files of one graph")
    return Network(source, with_uniform_weights(weights) if (weights.data == 1).all() else weights)


def with_uniform_weights(edges: sparse.csr_array) -> sparse.csr_array:
    """A symmetric graph with one draw from U(0, 1) on each edge."""
    upper = sparse.csr_array(sparse.triu(edges, 1), dtype=np.float64)
    upper.data = np.random.default_rng(0).random(upper.nnz)
    return upper + upper.T


def _read_communities(path: Path) -> list[list[str]]:
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
            return [line.split() for line in file if line.strip() and not line.startswith("#")]
    except (gzip.BadGzipFile, EOFError, zlib.error, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is damaged ({error}); download it again") from None
