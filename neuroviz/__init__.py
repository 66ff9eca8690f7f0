"""Measures from ordinary videos of neurological exams.

    import neuroviz as nv
    result = nv.analyze("taps.mp4", "finger-tapping")    # one recording; try nv.demo("tapping_normal.mp4")
    result.summary(), result.table(), result.plot()      # its signs, its measures and its trace
    nv.export(result, "taps.xlsx")                       # or .csv, .trc, .c3d and .mp4
    visit = nv.Visit(nv.Workspace(), "P017")             # one patient's day: visit.add(...), visit.report()
    table = nv.run_batch("clips", "gait")                # a row for each; nv.cohort.join adds your own columns
    nv.cohort.compare_groups(table, "group")             # statistics; nv.plots draws them, nv.output prints them
    nv.evaluate(table, "score", "person")                # a model, judged on unseen people; nv.models has more
    nv.simulate.walking().recording()                    # movement with known truth, to analyze

Each name has its own `help`, and loads its libraries when it is first used.
"""

import lazy_loader

from neuroviz import _compat
from neuroviz.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # the names are in __init__.pyi
_compat.install()
