"""Choose five digits of each class to train on, and compare a classifier with one trained on random ones."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split

import submax as sm

PER_CLASS = 5

pixels, digits = load_digits(return_X_y=True)
train, test, labels, test_labels = train_test_split(pixels / 16, digits, random_state=0, stratify=digits)


def accuracy(rows):
    return LogisticRegression(max_iter=1000).fit(train[rows], labels[rows]).score(test, test_labels)


selector = sm.SubsetSelector(size=None, per_class=PER_CLASS).fit(train, labels)
chosen_accuracy = accuracy(selector.indices_)

rng = np.random.default_rng(0)
classes = [np.flatnonzero(labels == digit) for digit in range(10)]
random_accuracies = [
    accuracy(np.concatenate([rng.choice(rows, PER_CLASS, replace=False) for rows in classes]))
    for _ in range(10)
]

print(selector.result_)
print(f"Test accuracy with the chosen rows: {chosen_accuracy:.1%}")
print(
    f"With random rows, balanced too: {np.mean(random_accuracies):.1%} (best of 10: {max(random_accuracies):.1%})"
)
