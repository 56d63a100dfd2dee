"""The examples of the README and the docs run, and print what the pages show."""

import re
import shlex

import pytest

from doc_pages import EXAMPLE, PAGES, ROOT, run
from submax.cli import main

NUMBER = re.compile(r"[0-9][0-9,]*(?:\.[0-9]+)?")


def words_and_numbers(text):
    text = re.sub(r"[0-9.]+ s\b", "", text)  # Seconds differ from run to run.
    return NUMBER.sub("#", text).split(), [float(number.replace(",", "")) for number in NUMBER.findall(text)]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example, printed in run(page):
        if example["shown"] is not None:
            (words, numbers), (shown_words, shown_numbers) = map(
                words_and_numbers, (printed, example["shown"])
            )
            assert words == shown_words
            # Another processor, or another version of a library, may break a tie the other way.
            assert numbers == pytest.approx(shown_numbers, rel=0.1, abs=0.11)


def test_the_commands_of_the_readme_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"^submax ((?:demo|select).*)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert [main(shlex.split(line, comments=True)) for line in lines] == [0] * max(len(lines), 2)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#\s]+)[^)]*\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
