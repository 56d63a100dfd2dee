"""The formula of revenue."""

from typing import Any

import numpy as np
from scipy import sparse

from submax.core.checks import as_count
from submax.core.matrices import as_matrix, as_sparse, from_scipy, unwrap
from submax.objectives.base import BuiltIn
from submax.objectives.revenue.term import Sales


class Revenue(BuiltIn):
    """Seeds in a network, whose influence makes the other nodes pay.

    f(S) = Σ_i Σ_{u∉S_i} √(Σ_{v∈S_i} w[v,u]), where S_i holds the seed nodes of product i.

    Args:
        weights: A square matrix: `weights[v, u]` is the influence of node v on node u.
        products: Item `product * nodes + node` makes that node a seed for that product.

    Examples:
        >>> sm.Revenue([[0, 4, 9], [0, 0, 0], [0, 0, 0]]).value([0])
        5.0
    """

    def __init__(self, weights: Any, *, products: int = 1) -> None:
        products = as_count(products, "products", least=1)
        edges = unwrap(as_sparse(as_matrix(weights, "weights", square=True)[0])).astype(np.float64)
        if edges.shape[0]:
            edges = edges - sparse.diags_array(edges.diagonal())
        edges.eliminate_zeros()
        super().__init__((1.0, Sales(from_scipy(edges), products)))

    @property
    def nonnegative(self) -> bool:
        return True
