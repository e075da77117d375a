"""The manual's examples run, and print what the manual says."""

import re
import shlex
import warnings
from pathlib import Path

import pytest
from matplotlib import pyplot

import rxn

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_session(text, command):
    """Each line after `$ rxn ...` must be among those printed, unless it is cut short with dots."""
    for typed, shown in re.findall(r"^\$ rxn ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        outcome = run_line(typed, command)
        assert outcome.status == ("error:" in shown), outcome.err
        printed = {" ".join(line.split()) for line in (outcome.out + outcome.err).splitlines()}
        expected = {" ".join(line.split()) for line in shown.splitlines() if not re.search(r"\.\.\.$|…", line)}
        assert expected - {""} <= printed


def run_line(typed, command):
    words = shlex.split(typed.replace("\\\n", " "), comments=True)
    outcome = command(*words[: words.index(">") if ">" in words else None])
    if ">" in words:
        Path(words[-1]).write_text(outcome.out, encoding="utf-8")
    return outcome


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples(page, command):
    """A file that is introduced as `name.rxn`: is saved under that name for the commands after it."""
    names = {"rxn": rxn}
    blocks = re.findall(
        r"(?:`([\w-]+\.(?:rxn|tsv|yaml))`:\n\n)?^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )
    for file, kind, text in blocks:
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif kind == "rxn":
            rxn.parse(text)
        elif kind == "python":
            with warnings.catch_warnings(action="ignore", category=rxn.RxnWarning):
                exec(text, names)
        elif kind == "console":
            run_session(text, command)
        elif kind == "sh":
            for typed in re.findall(r"^rxn ((?:.*\\\n)*.*)", text, re.MULTILINE):
                assert (outcome := run_line(typed, command)).status == 0, outcome.err
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    targets = re.findall(r'\]\((?!http)([^)#]+)|src="([^"]+)"', page.read_text("utf-8"))
    assert [target for target in map("".join, targets) if not (page.parent / target).exists()] == []


def test_the_map_of_the_code_has_every_folder_and_only_files_that_exist():
    rows = dict(re.findall(r"(?m)^\| `(\S+)/` \|(.*)", (ROOT / "docs/code.md").read_text("utf-8")))
    assert {path.parent.name for path in ROOT.glob("rxn/*/__init__.py")} <= set(rows)
    paths = [ROOT / "rxn" / folder / file for folder, text in rows.items() for file in re.findall(r"`(\S+\.py)`", text)]
    assert [path for path in paths if not path.exists()] == []
