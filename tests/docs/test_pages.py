import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from imrt_model import Goal, InputError

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_paths_in_the_repository_exist(page):
    paths = re.findall(r"`((?:imrt_model|dashboard|data|tests|docs|benchmarks|\.ci)/[\w./-]*)`", prose(page))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    assert {page.name for page in PAGES[1:]} <= set(re.findall(r"\(docs/([\w.-]+)\)", prose(PAGES[0])))


def test_every_dependency_has_its_licence_listed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    required = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    listed = set(re.findall(r"[\w-]+", prose(ROOT / "docs" / "licences.md")))
    assert {re.match(r"[\w-]+", requirement)[0] for requirement in required} - listed == set()


def test_limits_are_read_as_the_goals_page_says():
    page = prose(ROOT / "docs" / "goals.md")
    read, refused = (
        re.findall(r"(?m)^\| `(.+?)` \| (.+?) \|$", table.partition("\n\n")[0])
        for table in re.split(r"\| Typed \| Read as \||\| Refused \| Because \|", page)[1:]
    )
    assert read
    assert refused
    assert [(typed, f"`{Goal('PTV', typed).limit}`") for typed, _ in read] == read
    for typed, _ in refused:
        with pytest.raises(InputError):
            Goal("PTV", typed)


@pytest.mark.parametrize("extension", ["kind of limit", "dose engine", "file format"])
def test_an_extension_in_the_guide_prints_what_it_says(extension, tmp_path):
    section = (ROOT / "docs" / "contributing.md").read_text("utf-8").split(f"## Adding a {extension}")[1]
    code = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    # In a process of its own, since what it registers would stay for other tests.
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.stdout.splitlines() == [code.rpartition("  # ")[2].strip()], run.stderr
