"""The examples run, and show what they claim."""

import runpy
from pathlib import Path

import numpy as np


def run(name):
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))


def test_a_chosen_training_subset_is_balanced_and_beats_random_ones():
    names = run("training_subset")
    assert np.bincount(names["labels"][names["selector"].indices_]).tolist() == [5] * 10
    assert names["chosen_accuracy"] > np.mean(names["random_accuracies"]) + 0.02


def test_the_prompt_has_each_answer_once():
    chosen = set(run("token_budget")["result"].selected.tolist())
    assert len(chosen & {0, 1, 2}) == 1
    assert chosen - {0, 1, 2} == {3, 4}


def test_each_seed_gets_one_product():
    names = run("product_seeds")
    assert len(set(names["person"][names["result"].selected])) == 30
    assert names["result"].gap < 0.1
