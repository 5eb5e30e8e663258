"""Importing scipy without the second that Pyomo would add to it.

Pyomo hooks the first `import scipy` to import scipy.stats as well, which nothing here needs. Loading scipy past
the hook changes nothing else: Pyomo still imports those parts when it first uses scipy itself.
"""

import importlib.machinery
import importlib.util
import sys

import pyomo.environ  # noqa: F401  (first, since it would also react to a scipy that is already there)

if "scipy" not in sys.modules and (spec := importlib.machinery.PathFinder.find_spec("scipy")) and spec.loader:
    sys.modules["scipy"] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules["scipy"])
    except BaseException:
        del sys.modules["scipy"]
        raise
