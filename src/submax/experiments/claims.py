"""The numeric claims of section 6, each against the same figure from our runs.

A claim is about a ratio of two algorithms' means, taken at every limit of every application.
"""

from typing import Literal, NamedTuple

import pandas as pd


class Claim(NamedTuple):
    experiment: str
    subject: str
    rival: str
    measure: Literal["value", "rounds", "queries", "a round a query"]
    statistic: Literal["mean", "max", "min"]  # Which of the ratios the paper's figure is about.
    paper: str
    bar: float  # The paper's figure as a ratio, higher being better for the subject.


def _fewer_rounds(
    experiment: str, subject: str, rival: str, low: int, high: int, eager: str = ""
) -> list[Claim]:
    """Against our counts, and as the paper seems to count: every query of a sequential algorithm is a round."""
    paper = f"{low:,}–{high:,}×"
    return [
        Claim(experiment, subject, rival, "rounds", "min", paper, low),
        Claim(experiment, subject, eager or rival, "a round a query", "min", paper, low),
    ]


CLAIMS = (
    Claim("knapsack", "ParSKP", "SampleGreedy", "value", "mean", "+5%", 1.05),
    Claim("knapsack", "ParSKP", "SmkRanAcc", "value", "mean", "+3%", 1.03),
    Claim("knapsack", "ParSKP", "ParKnapsack", "value", "max", "+35.74%", 1.3574),
    *_fewer_rounds("knapsack", "ParSKP", "SampleGreedy", 3, 54),
    *_fewer_rounds("knapsack", "ParSKP", "SmkRanAcc", 4, 92),
    Claim("knapsack", "ParSKP", "ParKnapsack", "rounds", "min", "generally fewer", 1),
    *(
        Claim("ene", "ParSKP", f"ENE, ε = 1/{inverse}", measure, "min", "better", 1)
        for measure in ("value", "rounds", "queries")
        for inverse in (10, 20, 30)
    ),
    Claim("k-system", "ParSSP", "TwinGreedy", "value", "mean", "-10%", 0.9),
    Claim("k-system", "ParSSP", "RandomMultiGreedy", "value", "mean", "-10%", 0.9),
    Claim("k-system", "ParSSP", "RepSampling", "value", "max", "+134%", 2.34),
    Claim("k-system", "ParSSP", "RepSampling, high floor", "value", "max", "+134%", 2.34),
    Claim("k-system", "ParSSP", "RepSampling", "rounds", "min", "comparable", 0.5),
    *_fewer_rounds("k-system", "ParSSP", "TwinGreedy", 13, 3327, "TwinGreedy, not lazy"),
    *_fewer_rounds("k-system", "ParSSP", "RandomMultiGreedy", 2, 582),
    Claim("cardinality", "ParSKP", "RLGI", "value", "min", "-7% to -2%", 0.93),
    Claim("cardinality", "ParSSP", "RLGI", "value", "min", "-2% to 0%", 0.98),
    Claim("cardinality", "ParSKP", "ParSSP", "rounds", "min", "2–4×", 2),
    *_fewer_rounds("cardinality", "ParSKP", "RLGI", 4, 10, "RLGI, not lazy"),
)


def check_claims(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim. The verdict is on the published form; the practical form stands beside it."""
    rows = []
    for claim in CLAIMS:
        table = summary[summary["experiment"] == claim.experiment]
        published, practical = (_ratios(table, claim, claim.subject + form) for form in ("", ", practical"))
        rows.append(
            {
                "experiment": claim.experiment,
                "claim": _wording(claim),
                "paper": claim.paper,
                "ours": _figure(claim, published),
                "holds": verdict(claim, published),
                "practical form": _figure(claim, practical),
                "data": "stand-in" if table["data"].str.startswith("stand-in").any() else "given",
            }
        )
    return pd.DataFrame(rows)


def verdict(claim: Claim, ratios: pd.Series) -> str:
    """A claim holds in part if the gain is smaller than claimed, or if only some limits reach its range."""
    if ratios.agg(claim.statistic) >= claim.bar:
        return "yes"
    is_partial = ratios.max() >= claim.bar if claim.statistic == "min" else ratios.agg(claim.statistic) > 1
    return "in part" if is_partial else "no"


def _ratios(table: pd.DataFrame, claim: Claim, subject: str) -> pd.Series:
    by_point = table.set_index(["application", "limit"])
    ours, theirs = (by_point[by_point["algorithm"] == name] for name in (subject, claim.rival))
    if claim.measure == "value":
        return ours["value"] / theirs["value"]
    if claim.measure == "a round a query":
        return theirs["queries"] / ours["rounds"]
    return theirs[claim.measure] / ours[claim.measure]


def _wording(claim: Claim) -> str:
    if claim.measure == "value":
        which = {"mean": "mean", "max": "highest", "min": "range of"}[claim.statistic]
        return f"{claim.subject}: {which} gain over {claim.rival}"
    if claim.measure == "a round a query":
        return f"{claim.subject}: fewer rounds than the queries of {claim.rival}"
    return f"{claim.subject}: fewer {claim.measure} than {claim.rival}"


def _figure(claim: Claim, ratios: pd.Series) -> str:
    if claim.measure != "value":
        ends = ratios.agg(["min", "max"])
        return "–".join(f"{end:,.0f}" if end >= 10 else f"{end:#.2g}" for end in ends) + "×"
    ends = ratios.agg(["min", "max"] if claim.statistic == "min" else [claim.statistic])
    return " to ".join(f"{end - 1:+.1%}" for end in ends)
