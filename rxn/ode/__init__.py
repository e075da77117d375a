"""The deterministic engine: a network's ODEs integrated, with their events and sensitivities.

`system.py`, `modes.py` and `problem.py` prepare a model; `integration.py` hands it to `driver.py`, which is native code
(see `codegen/native.py`), as is all that it calls.
"""
