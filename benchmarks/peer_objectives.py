"""Our objectives beside those of apricot and submodlib: the same values for the same sets, and who selects better.

Exits with 1 if a value differs by more than 1e-5, or a peer's selection is better than "auto".
"""

import sys
import warnings

import apricot
import numpy as np
import submodlib as lib
import submodlib_cpp
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.preprocessing import minmax_scale

import submax as sm

LIB_CURVES = {"sqrt": "squareRoot", "log": "logarithmic", "sigmoid": "inverse"}


def lib_greedy(function, size):
    return [item for item, _ in function.maximize(size, optimizer="LazyGreedy", show_progress=False)]


def as_sets(matrix):
    rows = sparse.csr_array(matrix)
    return [set(row.tolist()) for row in np.split(rows.indices, rows.indptr[1:-1])]


def apricot_pairs(pixels, size):
    """Name, our objective, their selector, and its input."""
    s, ink, n = sm.similarity(pixels), 1.0 * (pixels > 14), len(pixels)
    given = {"metric": "precomputed", "optimizer": "naive"}
    yield "FacilityLocation", sm.FacilityLocation(s), apricot.FacilityLocationSelection(size, **given), s
    cut = 2 * sm.GraphCut(s, redundancy=1 / 2)
    yield "GraphCut", cut, apricot.GraphCutSelection(size, alpha=2, **given), s
    for curve in LIB_CURVES:
        theirs = apricot.FeatureBasedSelection(size, curve, optimizer="naive")
        yield f"FeatureBased {curve}", sm.FeatureBased(pixels, concave=curve), theirs, pixels
    theirs = apricot.MaxCoverageSelection(size, threshold=12.0, optimizer="naive")
    yield "MaxCoverage", sm.Coverage(ink, saturation=12), theirs, ink
    saturated = sm.Coverage(s, saturation=0.9 * size / n * s.sum(axis=1))
    yield (
        "SaturatedCoverage",
        saturated,
        apricot.SaturatedCoverageSelection(size, alpha=0.9 * size / n, **given),
        s,
    )
    yield "SumRedundancy", sm.Redundancy(s), apricot.SumRedundancySelection(size, **given), s
    parts = [apricot.FacilityLocationSelection(size), apricot.GraphCutSelection(size)]
    theirs = apricot.MixtureSelection(size, parts, np.array([1, 0.001]), optimizer="naive")
    yield "Mixture", sm.FacilityLocation(s) + 0.001 * sm.GraphCut(s), theirs, s


def similarity_pairs(pixels, labels, queries, owned):
    """Name, our objective and their function, for submodlib's functions of similarities."""
    n, eta, nu, lam = len(pixels), 0.9, 0.8, 0.4
    s, q, p = (sm.similarity(pixels, to=others) for others in (None, queries, owned))
    nq, no = len(queries), len(owned)
    yield "FacilityLocation", sm.FacilityLocation(s), lib.FacilityLocationFunction(n, "dense", False, sijs=s)
    yield "GraphCut", sm.GraphCut(s, redundancy=lam), lib.GraphCutFunction(n, "dense", lam, False, ggsijs=s)
    yield "LogDeterminant", sm.LogDeterminant(s), lib.LogDeterminantFunction(n, "dense", 1, sijs=s)
    within = s * (labels[:, None] == labels)
    for name, ours in (("FacilityLocation", sm.FacilityLocation(within)), ("GraphCut", sm.GraphCut(within))):
        yield f"Clustered {name}", ours, lib.ClusteredFunction(n, name, pixels, "multi", labels.tolist(), 10)
    yield (
        "FacilityLocationMutualInformation",
        sm.FacilityLocation(sm.targeted(s, toward=eta * q)),
        lib.FacilityLocationMutualInformationFunction(n, nq, s, q, magnificationEta=eta),
    )
    yield (
        "FacilityLocationConditionalGain",
        sm.FacilityLocation(sm.targeted(s, away_from=nu * p)),
        lib.FacilityLocationConditionalGainFunction(n, no, s, p, privacyHardness=nu),
    )
    yield (
        "FacilityLocationConditionalMutualInformation",
        sm.FacilityLocation(sm.targeted(s, toward=eta * q, away_from=nu * p)),
        lib.FacilityLocationConditionalMutualInformationFunction(
            n, nq, no, s, q, p, magnificationEta=eta, privacyHardness=nu
        ),
    )
    yield (
        "FacilityLocationVariantMutualInformation",
        sm.FacilityLocation(q) + eta * sm.Modular(q.max(axis=1)),
        lib.FacilityLocationVariantMutualInformationFunction(n, nq, q, queryDiversityEta=eta),
    )
    for curve, psi in (("sqrt", np.sqrt), ("log", np.log1p), ("sigmoid", lambda t: t / (1 + t))):
        mode = getattr(submodlib_cpp.ConcaveOverModular, LIB_CURVES[curve])
        yield (
            f"ConcaveOverModular {curve}",
            sm.FeatureBased(q, concave=curve) + eta * sm.Modular(psi(q.sum(axis=1))),
            lib.ConcaveOverModularFunction(n, nq, q, queryDiversityEta=eta, mode=mode),
        )
    yield (
        "GraphCutMutualInformation",
        sm.Modular(q.sum(axis=1)),
        lib.GraphCutMutualInformationFunction(n, nq, q),
    )
    yield (
        "GraphCutConditionalGain",
        sm.GraphCut(s, redundancy=lam) + sm.Modular(-2 * lam * nu * p.sum(axis=1)),
        lib.GraphCutConditionalGainFunction(n, no, lam, s, p, privacyHardness=nu),
    )
    among = sm.similarity(owned)
    yield (
        "LogDeterminantConditionalGain",
        sm.LogDeterminant(s - nu**2 * p @ np.linalg.solve(among + np.eye(no), p.T)),
        lib.LogDeterminantConditionalGainFunction(n, no, 1, s, p, among, privacyHardness=nu),
    )


def concept_pairs(pixels):
    """The same for submodlib's functions of features and concepts."""
    n, weights = len(pixels), np.random.default_rng(0).integers(1, 5, 64 * 16).astype(float)
    for curve, mode in LIB_CURVES.items():
        yield (
            f"FeatureBased {curve}",
            sm.FeatureBased(minmax_scale(pixels), concave=curve, weights=weights[:64]),
            lib.FeatureBasedFunction(
                n, pixels, 64, False, weights[:64], getattr(submodlib_cpp.FeatureBased, mode)
            ),
        )
    shades = (pixels[:, :, None] == np.arange(1, 17)).reshape(n, -1)  # A concept is a pixel at one shade.
    for family, matrix in (("SetCover", shades), ("ProbabilisticSetCover", pixels / 64)):
        width = matrix.shape[1]
        worth, wanted, had = weights[:width], np.arange(width) % 3 > 0, np.arange(width) % 5 == 0
        query, private = (set(np.flatnonzero(mask).tolist()) for mask in (wanted, had))
        data = {"cover_set": as_sets(matrix)} if family == "SetCover" else {"probs": matrix.tolist()}
        for form, mask, concepts in (
            ("", 1, {}),
            ("MutualInformation", wanted, {"query_concepts": query}),
            ("ConditionalGain", ~had, {"private_concepts": private}),
            (
                "ConditionalMutualInformation",
                wanted & ~had,
                {"query_concepts": query, "private_concepts": private},
            ),
        ):
            theirs = getattr(lib, f"{family}{form}Function")
            yield (
                family + form,
                sm.Coverage(matrix, weights=worth * mask, probabilistic=family != "SetCover"),
                theirs(n, num_concepts=width, concept_weights=worth.tolist(), **data, **concepts),
            )


def compare_values(size):
    pixels, labels = load_digits(return_X_y=True)
    rng, passed = np.random.default_rng(0), []

    def report(name, ours, sets, their_values, their_choice):
        error = max(
            abs(ours.value(items) / value - 1) for items, value in zip(sets, their_values, strict=True)
        )
        theirs, goal = ours.value(their_choice), ours
        if isinstance(
            ours, sm.Redundancy
        ):  # The peer takes exactly `size` items, so each must be worth taking.
            goal = ours + sm.Modular(np.full(ours.n, 2.0 * size))
        result = sm.maximize(goal, sm.Cardinality(size))
        lead = (ours.value(result.selected) - theirs) / abs(theirs)
        passed.append(error <= 1e-5 and lead >= -1e-12)
        print(
            f"| {name} | {error:.0e} | {lead:+.3%} | {result.gap:.2%} |",
            "" if passed[-1] else "FAILS",
            flush=True,
        )

    print(
        "| Peer's class | Largest relative difference | Auto over the peer | Proven gap |\n|---|---|---|---|"
    )
    for name, ours, selector, data in apricot_pairs(pixels, size):
        # apricot has no way to evaluate a set, but reports the gain of each item that it takes.
        order = selector.fit(data).ranking
        report(
            f"apricot {name}", ours, [order[: i + 1] for i in range(size)], np.cumsum(selector.gains), order
        )
    queries, owned, pixels, labels = pixels[[3, 13, 23, 8, 18]], pixels[:3], pixels[30:], labels[30:]
    for pairs in (similarity_pairs(pixels, labels, queries, owned), concept_pairs(pixels)):
        for name, ours, theirs in pairs:
            choice = lib_greedy(theirs, size)
            sets = [choice, *(rng.choice(ours.n, count, replace=False).tolist() for count in (1, 5, size))]
            report(f"submodlib {name}", ours, sets, [theirs.evaluate(set(items)) for items in sets], choice)
    return all(passed)


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)
    sys.exit(not compare_values(30))
