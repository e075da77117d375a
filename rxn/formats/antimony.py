"""Antimony files, by way of the SBML that the antimony package makes of them."""

from __future__ import annotations

import re
import threading
from dataclasses import replace
from pathlib import Path

from rxn.errors import Place, RxnError, collected_warnings, missing_extra, warn
from rxn.formats.sbml.reader import read_sbml
from rxn.model.network import Network

_loading = threading.Lock()  # The package keeps its models in global variables.


def read_antimony(path: Path, text: str) -> Network:
    """The file's main model. Its faults have no place, since the SBML's lines are not the file's."""
    try:
        import antimony
    except ImportError:
        raise missing_extra(str(path), "antimony", "antimony") from None
    with _loading:
        antimony.clearPreviousLoads()
        antimony.clearDirectories()
        antimony.addDirectory(str(path.parent))
        if antimony.loadAntimonyString(text + "\n") < 0:
            raise _refusal(path, text, antimony.getLastError())
        sbml = antimony.getSBMLString(antimony.getMainModuleName())
        antimony.clearPreviousLoads()
    try:
        with collected_warnings():
            net = read_sbml(path, sbml or "")
    except RxnError as fault:
        fault.diagnostics = tuple(
            replace(one, message=f"{path}: {one.message}", place=None) for one in fault.diagnostics
        )
        raise
    if not net.species and not net.definitions:
        raise RxnError(f"{path} holds no model", hint="write a reaction, such as A -> B; k*A")
    slips = tuple(replace(slip, place=None) for slip in net.slips)
    for slip in slips:
        warn(slip)
    events = tuple(replace(event, place=None) for event in net.scheme.events)
    reactions = tuple(replace(reaction, place=None) for reaction in net.scheme.reactions)
    title = net.scheme.title.removeprefix("__main")
    return Network(
        replace(net.scheme, places={}, events=events, reactions=reactions, title=title), net.definitions, slips
    )


def _refusal(path: Path, text: str, complaint: str) -> RxnError:
    found, lines = re.match(r"Error in model string, line (\d+):\s*(.*)", complaint, re.DOTALL), text.splitlines()
    if not found or not lines:
        return RxnError(f"{path} is not valid Antimony: {' '.join(complaint.split())}")
    line = min(int(found[1]), len(lines))
    place = Place(str(path), line, 1, max(len(lines[line - 1]), 1), lines[line - 1])
    return RxnError(f"this is not valid Antimony: {' '.join(found[2].split())}", place)
