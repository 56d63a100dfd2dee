"""Runs the examples of a page. A block of text right after a block of Python is what that prints.

`python tests/doc_pages.py` writes those outputs, and the pictures that the examples make, into the pages afresh.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>(?:(?!```).*\n)*)```\n(?:\n```text\n(?P<shown>(?:(?!```).*\n)*)```\n)?",
    re.MULTILINE,
)


def run(page):
    """Each example with what it prints. They share their names, and write into the current folder."""
    names = {"__name__": "__main__"}
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(example["code"], page.name, "exec"), names)
        yield example, "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())


def refresh(page):
    text = page.read_text("utf-8")
    for example, printed in reversed(list(run(page))):
        if example["shown"] is not None:
            text = text[: example.start("shown")] + printed + text[example.end("shown") :]
    page.write_text(text, "utf-8")
    for target in re.findall(r'[("]([\w/-]+\.png)[)"]\s', text):
        picture = page.parent / target
        if (report := Path(picture.name).with_suffix(".html")).exists():
            photograph(report, picture)
        elif Path(picture.name).exists():
            shutil.copy(picture.name, picture)


def photograph(report, picture):
    """The top of the page, down to its map."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 1000, "height": 1400}
        )
        page.goto(report.resolve().as_uri())
        box = page.locator("#map").bounding_box()
        page.screenshot(
            path=picture, clip={"x": 0, "y": 16, "width": 1000, "height": box["y"] + box["height"] - 6}
        )


if __name__ == "__main__":
    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if "```text" in page.read_text("utf-8"):
                refresh(page)
