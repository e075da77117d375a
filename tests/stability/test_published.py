import json

import pytest
from pytest import approx

import rxn

NAMES = "brusselator double_phosphorylation edelstein lorenz rosenzweig_macarthur schlogl sir_births toggle".split()


@pytest.fixture(params=NAMES)
def case(request, data):
    path = data / "stability" / f"{request.param}.rxn"
    return rxn.load(path), json.loads(path.with_suffix(".json").read_text())


def test_equilibria(case):
    net, reference = case
    found = rxn.equilibria(net, seconds=100)
    assert found.complete
    expected = sorted(reference["equilibria"], key=lambda one: [one["state"][x] for x in net.species])
    for one, right in zip(found, expected, strict=True):
        assert (dict(one.state), one.stable) == (approx(right["state"], rel=1e-12), right["stable"])
        assert list(one.eigenvalues) == approx([complex(*pair) for pair in right["eigenvalues"]], rel=1e-10)


def test_bifurcations(case):
    net, reference = case
    for parameter, span in {(point["parameter"], tuple(point["range"])) for point in reference["bifurcations"]}:
        expected = [point for point in reference["bifurcations"] if point["parameter"] == parameter]
        # Of two mirror images the reference lists one.
        found = {round(point.value / span[1], 8): point for point in rxn.bifurcation(net, parameter, span).points[::-1]}
        for point, right in zip(list(found.values())[::-1], expected, strict=True):
            assert (point.kind, point.value) == (right["kind"], approx(right["value"], rel=1e-8))
            assert (dict(point.state), point.omega) == (approx(right["state"], rel=1e-7), approx(right.get("omega")))


def test_structure(case):
    net, reference = case
    found = rxn.structure(net)
    assert (found.deficiency, found.weakly_reversible) == (reference["deficiency"], reference["weakly_reversible"])
    assert len(net.conservation_laws) == reference["conservation_laws"]
