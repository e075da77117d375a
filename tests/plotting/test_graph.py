from pathlib import Path

import numpy as np
from matplotlib import pyplot

import rxn
from rxn.model.graph import graph_of


def arrows(net):
    return {(arrow.source.key, arrow.target.key, arrow.label, arrow.influence) for arrow in graph_of(net.scheme).arrows}


def test_the_seven_pesticide_schemes_have_seven_shapes():
    shapes = [arrows(rxn.example(f"pesticide-{name}")) for name in "1 2a 2b 3a 3b 4a 4b".split()]
    assert shapes[0] == {("W", "S", "k1", False), ("S", "W", "k2", False), ("W", "F", "k3", False)}
    assert len(set(map(frozenset, shapes))) == 7


def test_junctions_and_influences():
    net = rxn.parse("2 A -> B @ k*E; dE/dt = B - E")
    assert arrows(net) == {("A", 0, "2", False), (0, "B", "", False), ("E", 0, "", True), ("B", "E", "", True)}


def test_no_two_names_are_drawn_on_top_of_each_other():
    net = rxn.parse("A -> B @ 1; A -> C @ 1; A -> D @ 1; X -> Y @ 1; dZ/dt = 0")
    places = np.array([text.get_position() for text in rxn.graph(net).texts if text.get_text() in net.species])
    pyplot.close("all")
    assert np.sort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, 1].min() > 0.5


def test_the_command(command):
    assert command("graph", "chemostat", "--plot", "g.png").status == 0 and Path("g.png").exists()
