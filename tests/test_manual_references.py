"""The manual's links, and the code that it names, exist."""

import pkgutil
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = ["README.md", *sorted(str(page.relative_to(ROOT)) for page in (ROOT / "docs").rglob("*.md"))]
PACKAGES = "|".join(init.parent.name for init in (ROOT / "service" / "deltanav").glob("*/__init__.py"))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """The anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link."""
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES)
def test_every_relative_link_and_anchor_resolves(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in links(ROOT / page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    linked = {target for target, _ in links(ROOT / "README.md")}
    assert [page for page in PAGES[1:] if ROOT / page not in linked] == []


@pytest.mark.parametrize("page", [page for page in PAGES if "theory" in page or "architecture" in page])
def test_every_dotted_name_of_code_resolves(page):
    names = re.findall(rf"`((?:{PACKAGES})(?:\.\w+)+)`", prose(ROOT / page))
    assert names
    for name in names:
        pkgutil.resolve_name(f"deltanav.{name}")


def test_every_test_file_that_the_manual_names_exists():
    paths = {path for page in PAGES for path in re.findall(r"\btests/[\w/]+(?:\.py)?", (ROOT / page).read_text())}
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
