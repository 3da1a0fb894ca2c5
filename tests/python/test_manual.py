"""Runs the `python` blocks of each page, in order, beside a copy of jobs/."""

import re
import shutil

import pytest
from conftest import ROOT

import ergomf


def examples_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "import ergomf" in page.read_text()]


def test_the_python_page_has_examples():
    assert ROOT / "docs/python.md" in PAGES and len(examples_of(ROOT / "docs/python.md")) >= 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page):
    shutil.copytree(ROOT / "jobs", "jobs")
    names = {}
    for example in examples_of(page):
        if ergomf.has_reference() or "ergomf.reference" not in example:
            exec(compile(example, page.name, "exec"), names)
