"""Give away samples of three products in a social network, so that the other people pay the most."""

import numpy as np
from scipy import sparse

import submax as sm

PEOPLE, PRODUCTS, SAMPLES = 500, 3, 10

rng = np.random.default_rng(0)
leaders = (PEOPLE * rng.random(4000) ** 3).astype(int)  # A few people have most of the followers.
followers = rng.integers(PEOPLE, size=4000)
influence = sparse.coo_array((rng.random(4000), (leaders, followers)), shape=(PEOPLE, PEOPLE))

# Item `product * PEOPLE + person` gives that person a sample of that product.
product, person = np.divmod(np.arange(PRODUCTS * PEOPLE), PEOPLE)
limits = sm.Quotas(product, SAMPLES) & sm.Quotas(person, 1)
result = sm.maximize(sm.Revenue(influence, products=PRODUCTS), limits)

print(result)
for number in range(PRODUCTS):
    seeds = person[result.selected[product[result.selected] == number]]
    print(f"Product {number} goes to {sorted(seeds.tolist())}")
