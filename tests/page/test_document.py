"""Text typed in the page stays in the model's folder, and its faults have their places."""

from xml.etree import ElementTree

import pytest

from rxn.page.document import TypedText, checked

STATEMENTS = {"rxn": 'include "{}"\nA -> 0 @ k', "csv": 'input k from "{}"\nA -> 0 @ k'}


@pytest.fixture
def check(tmp_path):
    folder = tmp_path.resolve() / "models"
    for place in (folder / "parts", tmp_path / "models-2"):
        place.mkdir(parents=True)
        (place / "values.rxn").write_text("k = 7")
        (place / "values.csv").write_text("t,k\n0,7\n1,7\n")
    return lambda text: checked(TypedText(text, folder / "model.rxn", frozenset()))


def is_refused(answer):
    (fault,) = answer["faults"]
    words = "text in the page can name only files in the model's folder"
    return fault["message"] == words and "values" not in fault["hint"] and not answer["names"]


@pytest.mark.parametrize("kind", STATEMENTS)
def test_what_is_outside_gets_one_answer_whether_it_exists_or_not(check, tmp_path, kind):
    for path in ("parts/values", "parts/../parts/values", (tmp_path.resolve() / "models/parts/values").as_posix()):
        assert "network" in check(STATEMENTS[kind].format(f"{path}.{kind}"))
    for path in (
        "../models-2/values",
        "../models-2/value",
        "../absent/values",
        "..\\models-2\\values",
        "parts/../../models-2/values",
        "../models-2/../models/parts/values",
        (tmp_path / "models-2/values").as_posix(),
    ):
        assert is_refused(check(STATEMENTS[kind].format(f"{path}.{kind}"))), path


@pytest.mark.parametrize("kind", STATEMENTS)
def test_a_link_counts_as_where_it_leads(check, tmp_path, kind):
    try:
        (tmp_path / "models/door").symlink_to(tmp_path / "models-2", target_is_directory=True)
    except OSError:
        pytest.skip("this user cannot make symbolic links")
    for name, target in (("out", "models-2/values"), ("dangling", "absent"), ("in", "models/parts/values")):
        (tmp_path / f"models/{name}.{kind}").symlink_to(tmp_path / f"{target}.{kind}")
    for path in ("out", "dangling", "door/values", "door/value", "door/../models/parts/values"):
        assert is_refused(check(STATEMENTS[kind].format(f"{path}.{kind}"))), path
    assert "network" in check(STATEMENTS[kind].format(f"in.{kind}"))


def test_an_included_file_is_no_way_out(check, tmp_path):
    (tmp_path / "models/way.rxn").write_text('include "../models-2/values.rxn"')
    (fault,) = check('include "way.rxn"\nA -> 0 @ k')["faults"]
    assert "model's folder" in fault["message"] and fault["where"] == "way.rxn, line 1" and fault["span"] is None


def test_a_span_is_the_place_of_the_fault(check):
    text = "# 🐇\u2028# μ\n`🦊` -> 0 @ sine(2)\n"
    assert text[slice(*check(text)["faults"][0]["span"])].startswith("sine")


def test_a_name_is_no_markup_in_an_equation(check):
    (equation,) = check("`</math><img src=x>&\\href{a}{b}` -> 0 @ k")["equations"]
    elements = list(ElementTree.fromstring(equation).iter())
    assert all(x.tag.partition("}")[2].startswith("m") and "href" not in x.attrib for x in elements)
    assert "</math><img" in "".join(x.text or "" for x in elements)


def test_a_mismatch_says_what_the_units_are(check):
    (fault,) = check("dx/dt = x - k*x; k = 1 [1/s]; x(0) = 1 [m]")["faults"]
    assert fault["message"].endswith("this is m, but dx/dt is m/s")
