"""Catches false data in redundant sensor streams, and names the meter.

>>> import meterwatch
>>> attack = "bias meters=P4-5 size=3 onset=101"
>>> table = meterwatch.simulate(case="ieee14", sigma=1, frames=200, attack=attack)
>>> run = meterwatch.Monitor(case="ieee14", sigma=1).run(table)
>>> run.events[0]["suspects"][0]["meter"]
'P4-5'

`Monitor`, `fit`, `audit`, `simulate` and `evaluate` take the options of the `meterwatch` command as
keywords, and give its results. Bad input raises `ValueError` with the command's message, which
spells `sigma_v` as `--sigma-v`. Warnings are of the class `MeterwatchWarning`.
"""

from ._detectors import Detector
from ._jobs import audit, evaluate, fit, simulate
from ._monitor import Monitor
from ._native import VERSION as __version__
from ._native import Frame, Setup
from ._results import Audit, Evaluation, Fit, Result, Run
from ._warnings import MeterwatchWarning

__all__ = [
    "Audit",
    "Detector",
    "Evaluation",
    "Fit",
    "Frame",
    "MeterwatchWarning",
    "Monitor",
    "Result",
    "Run",
    "Setup",
    "__version__",
    "audit",
    "evaluate",
    "fit",
    "simulate",
]
