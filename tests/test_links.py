"""Sphinx checks its own cross-references. These are the links to files, which it does not."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.rst"), *ROOT.glob("doc/*.rst"), *ROOT.glob("doc/benchmarks/*.rst")])
LINK = re.compile(r"<([^<>`]+)>`__?|\.\. image:: (\S+)$", re.MULTILINE)
PROJECT_PATH = re.compile(r"``((?:\.ci|benchmarks|doc|examples|tests|tools)/[\w./-]+)``")


def dead_links(page):
    text = page.read_text(encoding="utf-8")
    links = [link or image for link, image in LINK.findall(text)]
    targets = [page.parent / link for link in links if not re.search("://|_$", link)]
    targets += [ROOT / path for path in PROJECT_PATH.findall(text)]
    return [target.name for target in targets if not target.exists()]


@pytest.mark.skipif(not (ROOT / "tools").exists(), reason="An sdist has only some of the files.")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    assert dead_links(page) == []


def test_each_kind_of_dead_link_is_found(tmp_path):
    page = tmp_path / "page.rst"
    page.write_text("`a <a.rst>`_, `b\n<page.rst>`_, ``tools/c``\n\n.. image:: d.png\n")
    assert dead_links(page) == ["a.rst", "d.png", "c"]
