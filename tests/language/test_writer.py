import pytest
from random_models import model_text, quietly

import rxn
from rxn.formats.storage import example_paths
from rxn.language.writer import to_text


@pytest.mark.parametrize("seed", range(60))
def test_printing_and_parsing_gives_the_same_network(seed):
    net = quietly(model_text(seed))
    again = quietly(to_text(net))
    assert again == net
    assert (again.species, again.initial, again.parameters) == (net.species, net.initial, net.parameters)


@pytest.mark.parametrize("name", example_paths())
def test_saving_and_loading_gives_the_same_network(name, tmp_path):
    net = rxn.example(name)
    rxn.save(net, tmp_path / "copy.rxn")
    assert rxn.load(tmp_path / "copy.rxn") == net


@pytest.mark.parametrize(
    "text", ["pi -> `if` @ `dt`", "dx/dt = `exp`(0); exp -> 0 @ 1", "0 -> (fixed) A @ 1", "dx/dt = dy/`dt`"]
)
def test_awkward_names_survive(text):
    assert rxn.parse(to_text(rxn.parse(text))) == rxn.parse(text)


def test_networks_that_differ_are_not_equal():
    texts = ["A -> B @ 1", "A -> B @ 2", "A -> B @ rate(1)", "A -> 2 B @ 1", "A -> B @ 1; A = 1", "B <- A @ 1; fixed A"]
    nets = [rxn.parse(text) for text in texts]
    assert [nets.count(net) for net in nets] == [1] * len(nets)
