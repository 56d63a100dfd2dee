"""The algorithms that the paper compares with. docs/internals/baselines.md says how closely each follows its source."""

from submax.algorithms.base import Algorithm
from submax.algorithms.baselines.ene import ENE
from submax.algorithms.baselines.parknapsack import ParKnapsack
from submax.algorithms.baselines.random_multi_greedy import RandomMultiGreedy
from submax.algorithms.baselines.rep_sampling import RepSampling
from submax.algorithms.baselines.rlgi import RLGI
from submax.algorithms.baselines.sample_greedy import SampleGreedy
from submax.algorithms.baselines.smk_ran_acc import SmkRanAcc
from submax.algorithms.baselines.twin_greedy import TwinGreedy

__all__ = [
    "ENE",
    "RLGI",
    "ParKnapsack",
    "RandomMultiGreedy",
    "RepSampling",
    "SampleGreedy",
    "SmkRanAcc",
    "TwinGreedy",
]

BASELINES: tuple[Algorithm, ...] = (
    ParKnapsack(),
    SampleGreedy(),
    SmkRanAcc(),
    ENE(),
    RepSampling(),
    TwinGreedy(),
    RandomMultiGreedy(),
    RLGI(),
)
