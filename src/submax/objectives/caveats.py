"""What a result must say when its objective is not the one that its user is likely to have in mind."""

from submax.geometry.neighbors.graph import is_neighbor_graph

ON_A_GRAPH = "the value, the bound and the gap refer to a neighbour graph, not to all pairs"


def caveat_for(matrix: object) -> str | None:
    return ON_A_GRAPH if is_neighbor_graph(matrix) else None
