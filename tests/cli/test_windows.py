"""What Windows does differently, as far as it can be shown on any system."""

import os

import pytest

import rxn
from rxn import files, memory
from rxn.language.rewriting import rewritten


@pytest.mark.parametrize("page", ["cp437", "cp850", "cp852", "cp866"])
def test_an_example_that_powershell_has_redirected_to_a_file(page, tmp_path):
    printed = (files.shipped_folder("networks") / "plant-length.rxn").read_bytes()
    (path := tmp_path / "m.rxn").write_bytes(b"\xff\xfe" + printed.decode(page).encode("utf-16-le"))
    assert rxn.load(path) == rxn.example("plant-length")


@pytest.mark.parametrize("text", ["# Größe in µm\nα = 1", "# ação ±1 °C", "# рост клеток"])
def test_a_persons_own_utf16_is_left_as_it_is(text):
    assert files.decoded(b"\xff\xfe" + text.encode("utf-16-le"), "m.rxn") == text


def test_saving_to_another_drive_keeps_an_include_by_its_whole_path(tmp_path, monkeypatch):
    def refuse(*_):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    (tmp_path / "base.rxn").write_text("A -> 0 @ k; k = 1; A = 1")
    (source := tmp_path / "model.rxn").write_text(text := 'include "base.rxn"\n')
    net = rxn.load(source).with_values({"k": 2})
    monkeypatch.setattr(os.path, "relpath", refuse)
    result = rewritten(text, source, tmp_path / "elsewhere" / "saved.rxn", net)
    assert result == f'include "{(tmp_path / "base.rxn").as_posix()}"\nk = 2\n'


def test_the_memory_of_the_machine_is_known():
    assert 1e8 < memory._memory() < 1e14
