"""Whatever is done to a file, reading it gives a result or an RxnError.

For a longer run, set RXN_FUZZ to the number of examples.
"""

import contextlib
import os
import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from random_models import model_text

import rxn
from rxn.formats.storage import example_path

NET = """begin parameters\n 1 k 1/2\n 2 n k*8\nend parameters\nbegin species\n 1 A(x) n\n 2 $B() 0\nend species
begin reactions\n 1 1,1 2 0.5*k\n 2 2 0 f\nend reactions\nbegin groups\n 1 G 1,2*2\nend groups
begin functions\n 1 f() if(G>1&&time()<2,k,0)\nend functions\n"""
PIECES = [
    *"()[]{}`\"'#;:,@=<>+-*/^.0 \n\t\0²→$&",
    "1e999",
    "9^9^9",
    "t",
    "dt",
    "for",
    "rate(",
    "0",
    "-1",
    "[mM]",
    "end",
]

EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.text(max_size=3)), max_size=4
)
FUZZING = settings(
    max_examples=int(os.environ.get("RXN_FUZZ", 100)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


@pytest.fixture(params=["reactions.rxn", "units.rxn", "network.net", "model.xml"])
def sample(request, tmp_path):
    path = tmp_path / request.param
    if path.suffix == ".xml":
        rxn.save(rxn.example("chemotherapy"), path)
        return path, path.read_text()
    texts = {"reactions": model_text(3), "units": example_path("chemostat").read_text("utf-8"), "network": NET}
    return path, texts[path.stem]


def test_the_samples_load_undamaged(sample):
    path, text = sample
    path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(action="ignore", category=rxn.RxnWarning):
        assert rxn.load(path).species


@FUZZING
@given(edits=EDITS)
def test_damaged_models(sample, edits):
    path, text = sample
    for where, removed, added in edits:
        cut = int(where * len(text))
        text = text[:cut] + added + text[cut + removed :]
    path.write_bytes(text.encode("utf-8", "surrogatepass"))
    with warnings.catch_warnings(action="ignore", category=rxn.RxnWarning), contextlib.suppress(rxn.RxnError):
        assert isinstance(rxn.load(path), rxn.Network)
