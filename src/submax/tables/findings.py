"""What a selection achieves and what is proven, in the words that the terminal, the report and a notebook share."""

from dataclasses import dataclass
from functools import cached_property

from submax.files.spelling import option
from submax.files.wording import number, printable, sentence
from submax.result import ALL_ITEMS, CLOSED_GAP, CoverResult, had_no_choice, is_unsearched, percent
from submax.tables.choice import Choice
from submax.tables.terms import describe


@dataclass(frozen=True)
class Findings:
    choice: Choice

    @property
    def is_cover(self) -> bool:
        return isinstance(self.choice.result, CoverResult)

    @property
    def is_cost(self) -> bool:
        """Whether lower figures are better."""
        return self.is_cover or self.choice.goal.name == "medoids"

    @property
    def measure(self) -> str:
        if self.is_cover:
            budgets = self.choice.limits.budgets
            return f"total {printable(budgets[0].column)}" if budgets else "size"
        if self.is_cost:
            return "total distance" if self.choice.goal.weights is None else "total weighted distance"
        return "value"

    @cached_property
    def figures(self) -> dict[str, float]:
        """Those of "random", "found" and "bound" that are known."""
        result, sign = self.choice.result, -1 if self.is_cost else 1
        if self.choice.goal.kind == "medoids" and not len(result.selected):  # Then there is no distance.
            return {}
        if isinstance(result, CoverResult):
            sign, figures = 1, {"found": result.cost, "bound": result.lower_bound}
        else:
            figures = {"random": result.baseline, "found": result.value, "bound": result.upper_bound}
        if had_no_choice(result):  # There is nothing to compare it with.
            figures = {"found": figures["found"]}
        return {name: sign * figure + 0.0 for name, figure in figures.items() if figure is not None}

    def shown(self, name: str) -> str:
        if name not in self.figures:
            return "none"
        is_bound, figure = name == "bound", self.figures[name]
        digits = 12 if self.is_cover and not is_bound else 6
        text = number(figure, digits=digits, up=is_bound and not self.is_cost, down=is_bound and self.is_cost)
        return text + (self.choice.goal.unit if self.measure == "total distance" else "")

    @property
    def proviso(self) -> str:
        """Ends any claim that is not about all the pairs, or that rests on a promise."""
        basis, assumed = self.choice.goal.basis, ", ".join(self.choice.result.assumptions)
        return (f" on {basis}" if basis else "") + (f" (assuming: {assumed})" if assumed else "")

    @property
    def status(self) -> str:
        result = self.choice.result
        if result.status != "optimal":
            return result.status
        return "finished" if had_no_choice(result) else f"optimal{self.proviso}"

    @property
    def remark(self) -> str | None:
        """The result's note. The solver does not know the front end, and names its time limit as a keyword."""
        note, spelled = self.choice.result.note, option("time_limit", "T").removesuffix("T")
        return note and sentence(note.replace("time_limit=", spelled))

    def verdict(self) -> str | None:
        """The proof in a few words, rounded so that it stays true."""
        result, gap = self.choice.result, self.choice.result.gap
        if had_no_choice(result):
            return "Nothing was left to choose"
        if is_unsearched(result):
            is_all = ALL_ITEMS in (result.note or "")
            return f"Every {self.choice.dataset.noun}" if is_all else "Only a random selection"
        if gap is None or not self.figures:
            return None
        if gap <= CLOSED_GAP:
            return f"The best possible{self.proviso}"
        if self.is_cost:
            return f"At most {percent(gap, up=True)} could be saved{self.proviso}"
        if self.figures["found"] < 0:  # A share of the best would mean nothing.
            return None
        return f"At least {percent(1 - gap)} of the best possible{self.proviso}"

    def proof(self) -> str:
        result, proven = self.choice.result, f"Proven{self.proviso}"
        if had_no_choice(result):
            return "No other selection is within these limits."
        if result.gap is None or "bound" not in self.figures or (self.is_cover and result.gap == 1):
            return f"No bound on the best possible {self.measure} was proven."
        within = "" if self.is_cover and not self.choice.limits.are_set else " within these limits"
        rivals = f"no selection{within}{' that reaches the target' * self.is_cover}"
        if result.gap <= CLOSED_GAP:
            better = "smaller" if self.is_cost else "higher"
            return f"Proven optimal{self.proviso}: {rivals} has a {better} {self.measure}."
        bound = self.shown("bound")
        if self.is_cost:
            saving = f"at most {percent(result.gap, up=True)} could be saved"
            return f"{proven}: {rivals} has a {self.measure} below {bound}, so {saving}."
        if self.figures["found"] < 0:
            return f"{proven}: the best possible value is at most {bound}."
        return f"{proven}: at least {percent(1 - result.gap)} of the best possible value, which is at most {bound}."

    @cached_property
    def in_own_terms(self) -> list[str]:
        return describe(self.choice)
