"""The Pyomo MILP, and its solution on GLPK or another solver."""

import sys
import threading
from importlib import import_module
from types import ModuleType

_UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


def _import_pyomo_quickly() -> None:
    """Pyomo imports these parts of SciPy in case it needs them, which takes longer than the study's solve.

    Stand-ins answer that one import. SciPy itself loads a part when it is first used, so nothing is lost.
    Another thread might see a stand-in, so with one there Pyomo has its way.
    """
    if threading.active_count() > 1:
        return
    import_module("scipy.sparse")
    stand_ins = {name: ModuleType(name) for name in _UNUSED if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        import_module("pyomo.common.dependencies")
    finally:
        for name in stand_ins:
            del sys.modules[name]


_import_pyomo_quickly()
