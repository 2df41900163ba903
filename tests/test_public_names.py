"""A released name is a promise, so the list of them changes only on purpose, and only by growing."""

import re
from importlib import import_module
from pathlib import Path

import pytest

from tests.support.docs import ROOT

PROMISED = {
    package: names
    for package, *names in map(str.split, Path(__file__).with_suffix(".txt").read_text("utf-8").split("\n\n"))
}


@pytest.mark.parametrize("package", PROMISED)
def test_a_package_exports_just_what_is_promised(package):
    module = import_module(package)
    assert sorted(module.__all__) == PROMISED[package]
    assert [name for name in module.__all__ if not hasattr(module, name)] == []


def test_the_manual_lists_these_packages():
    table = (ROOT / "docs" / "python.md").read_text("utf-8").partition("## What is public")[2]
    assert set(re.findall(r"`(wattbook[\w.]*)`", table)) == set(PROMISED)


@pytest.mark.parametrize("page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda page: page.name)
def test_examples_import_only_promised_names(page):
    for package, names in re.findall(r"^from (wattbook\S*) import (.+)", page.read_text("utf-8"), re.M):
        assert set(names.split(", ")) <= set(PROMISED[package])
