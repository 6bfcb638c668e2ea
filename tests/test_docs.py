"""The manual's links lead somewhere, and the source files that it names exist."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FOLDERS = "wavegc|solvers|preconditioners|tests|jobs|scripts|benchmarks|demos"
GENERATED = {"benchmarks/results/"}


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_every_link_leads_to_a_file_and_its_heading():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^):]+)\)", prose(page))]
    assert len(links) > len(PAGES)
    assert [(page.name, link) for page, link in links if not leads_somewhere(page, link)] == []


def test_every_path_of_the_source_exists():
    text = "\n".join(map(prose, PAGES))
    paths = set(re.findall(rf"`((?:{FOLDERS})/[\w./-]*)`", text))
    assert "wavegc/cli/" in paths
    assert [path for path in paths - GENERATED if not (ROOT / path).exists()] == []


def test_the_architecture_page_names_every_package():
    page = prose(ROOT / "docs" / "architecture.md")
    packages = [path.parent.name for path in ROOT.glob("wavegc/*/__init__.py")]
    assert "cli" in packages
    assert [name for name in packages if f"`wavegc/{name}/`" not in page] == []
