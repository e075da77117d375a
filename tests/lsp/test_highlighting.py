"""The TextMate grammar, run by a TextMate engine, against the parser's own tokens; and the extension."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from babi.highlight import Grammars, highlight_line

from rxn.formats.storage import example_paths
from rxn.language.parser import _parser
from rxn.language.source import lines_of
from rxn.model.formulas.functions import BUILT_IN

ROOT = Path(__file__).parents[2]
GRAMMAR = (ROOT / "grammars" / "rxn.tmLanguage.json").read_text("utf-8")
# What the shipped networks lack, and keywords that are used as names.
HARD = """\
include "a # b.rxn"  # a "comment"
bind: 2E1 + `Ca2+ # @` <=> 1/2 W' + n μ_2 @ k₋₁, rate(1e-3*t) in cell; ∅ → 速度 @ .5
P <- 2 every + real + 3 in @ fixed*unit; fixed -> 0 @ input; x = (x<-1) + assume
for i in 1..n - 1: for j in 1..2: A{i+1}_{j} ⇌ 0 @ k{i}, 2; dx{i}/dt = -x{i}
d`a b`/dt = d/dt2 + delay(x, 1) + gamma(gamma) if not until and pi >= 1 or from else f(a, after)
fixed A, real; compartment cell = 2 [L]: A, every; amounts A; unit hare; k [1/(hare*h)]
assume a, b real, 0 <= real < 1
at every every 8 until 72, after 0.5, priority -1, values at trigger: A += 1, after = 2
when X > 5, for 2, also at start: X /= 2; when X > 1, not at start: X = 0
input T, rain from "w.csv", stepwise; 0 = y^3 - x for y; stepwise = 1; rate = 2
hill(x, K) = (x**2 +  # it continues
    K)
"""
SCOPES = {
    "NUMBER|COUNT": r"constant\.numeric",
    "STRING": r"string\.",
    "UNIT": r"support\.type\.unit",
    "FORWARD|BACKWARD|BOTH_WAYS": r"keyword\.control\.arrow",
    "PLUS|MINUS|TIMES|OVER|EQUALS|COMPARE|UPDATE|CIRCUMFLEX": r"keyword\.operator",
    "DERIVATIVE": r"keyword\.operator\.derivative|variable\.",
}


@pytest.fixture(scope="module")
def scopes_in(tmp_path_factory):
    """For a text, the innermost scope of each character, line by line."""
    folder = tmp_path_factory.mktemp("grammars")
    (folder / "source.rxn.json").write_text(GRAMMAR, encoding="utf-8")
    compiler = Grammars(str(folder)).compiler_for_scope("source.rxn")

    def scopes(text):
        state, rows = compiler.root_state, []
        for number, line in enumerate(text.split("\n")):
            state, regions = highlight_line(compiler, state, line + "\n", number == 0)
            rows.append([region.scope[-1] for region in regions for _ in range(region.start, region.end)])
        return rows

    return scopes


def expected_scope(token, rest):
    if token.type == "NAME":
        if rest.startswith("(") and not rest.startswith("(0)"):
            return r"keyword\." if token == "rate" else "support" if token in BUILT_IN else r"entity\.name\.function"
        return r"constant\.language" if token in ("t", "pi") else r"variable\.|entity\.name\.tag"
    found = (scope for kinds, scope in SCOPES.items() if token.type in kinds.split("|"))
    return next(found, r"keyword\.(control|other)" if token.isalpha() or token == "@" else "(?!comment|string)")


@pytest.mark.parametrize("name", ["hard", *example_paths()])
def test_each_token_is_highlighted_as_what_the_parser_takes_it_for(scopes_in, name):
    text = HARD if name == "hard" else example_paths()[name].read_text("utf-8")
    rows, code, wrong = scopes_in(text), set(), []
    for line in lines_of(text, name, []):
        for token in _parser().parse_interactive(line, start="line").iter_parse():
            expected = expected_scope(token, line.text[token.end_pos :])
            for place in (line.place(k, k + 1) for k in range(token.start_pos, token.end_pos) if line.text[k] != " "):
                code |= {(place.line - 1, place.column - 1 + k) for k in range(place.width)}
                if not re.match(expected, scope := rows[place.line - 1][place.column - 1]):
                    wrong.append((place.line, str(token), scope))
    assert code and wrong == []
    for row, line in enumerate(text.split("\n")):
        others = [column for column, sign in enumerate(line) if sign != " " and (row, column) not in code]
        assert all(rows[row][column].startswith("comment.") for column in others), line


def test_the_grammar_lists_the_built_in_functions():
    (rule,) = [x for x in json.loads(GRAMMAR)["repository"]["calls"]["patterns"] if x["name"].startswith("support")]
    assert set(re.match(r"\(\?:(.*?)\)", rule["match"])[1].split("|")) == BUILT_IN


def test_the_extension_has_what_its_manifest_names():
    folder = ROOT / "editors" / "vscode"
    manifest = json.loads((folder / "package.json").read_text("utf-8"))
    (language,), (grammar,) = manifest["contributes"]["languages"], manifest["contributes"]["grammars"]
    assert manifest["version"] == tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert json.loads((folder / language["configuration"]).read_text("utf-8"))["comments"] == {"lineComment": "#"}
    assert grammar["scopeName"] == json.loads(GRAMMAR)["scopeName"]
    assert f"grammars/{Path(grammar['path']).name}" in manifest["scripts"]["vscode:prepublish"]
    required = re.findall(r'require\("([\w-]+)', (folder / manifest["main"]).read_text("utf-8"))
    assert set(required) == {"node", "vscode", *manifest["dependencies"]}
