import random

import pytest
from lark import Lark, UnexpectedInput

import rxn
from rxn.files import shipped_folder
from rxn.language.parser import _parser, span
from rxn.language.source import Line, lines_of

WORDS = (
    "+ - * / ^ ( ) ( ) , : ; = == < <- -> <-> @ 0 2 2E1 1e-3 .. x dx/dt A{i} [mM] ∅ `a` "
    "at when for in if else and or not every after also start real fixed unit assume"
).split()


def lines():
    """Those of the shipped networks, as they are and with a word put in or over another."""
    rng, paths = random.Random(0), sorted(shipped_folder("networks").glob("*.rxn"))
    for line in (line for path in paths for line in lines_of(path.read_text("utf-8"), "", [])):
        yield line.text
        for _ in range(4):
            cut, gap = rng.randrange(len(line.text) + 1), rng.choice(["", " "])
            yield line.text[:cut] + gap + rng.choice(WORDS) + gap + line.text[cut + rng.randrange(3) :]


def tokens(parser, given):
    """With where it fails, if it does."""
    found = []
    try:
        found.extend((x.type, str(x), *span(x)) for x in parser.parse_interactive(given, start="line").iter_parse())
    except UnexpectedInput as fault:
        found.append(fault.pos_in_stream)
    return found


def test_the_tokens_are_those_of_larks_own_lexer():
    grammar = (shipped_folder("grammars") / "rxn.lark").read_text("utf-8")
    larks, failed = Lark(grammar, parser="lalr", start=["line", "expression", "unit"]), []
    for text in lines():
        found = tokens(_parser(), Line(text, "", 1, (text,)))
        assert found == tokens(larks, text), text
        failed.append(isinstance(found[-1], int))
    assert 0.2 < sum(failed) / len(failed) < 0.8


@pytest.mark.parametrize("law", ["(k)*A", "k*(A)", "((k + 1))*A", "-(-k)*A*exp(t)", "(not k)*A"])
def test_a_formulas_place_holds_its_brackets(law):
    with pytest.raises(rxn.RxnError, match="already a factor") as caught:
        rxn.parse(f"A -> 0 @ ({law})")
    place = caught.value.diagnostics[0].place
    assert place.text[place.column - 1 :][: place.width] == law


def test_the_tables_are_kept_and_are_made_anew_if_they_are_damaged(tmp_path, monkeypatch, capfd):
    line, file = Line("A -> 0 @ (k)*2", "", 1, ()), tmp_path / "tables"
    expected = _parser().parse(line, start="line")

    def parsed_with(tables):
        monkeypatch.setattr("rxn.language.parser._TABLES", tables)
        return _parser.__wrapped__().parse(line, start="line")

    assert parsed_with(tmp_path / "not" / "writable" / "tables") == parsed_with(file) == parsed_with(file) == expected
    file.write_bytes(cut := file.read_bytes()[:5000])
    assert parsed_with(file) == expected and len(file.read_bytes()) > len(cut)
    assert capfd.readouterr() == ("", "")
