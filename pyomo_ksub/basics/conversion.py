"""The one door for users' data. What carries labels or categories leaves it as pandas, and a mask as NaN."""

import sys
from typing import Any

import numpy as np
from pyomo.core.base.param import Param, ParamData

_PLAIN = {int, float, bool, str, np.float64, np.int64, type(None)}


def is_pandas(given: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")  # slow to load, and nobody has a frame without it
    return pandas is not None and isinstance(given, tuple(getattr(pandas, kind) for kind in kinds))


def as_number(given: Any) -> Any:
    """The value of a scalar Param, or None if it has none. Anything else stays as it is."""
    return given(exception=False) if isinstance(given, ParamData) else given


def _from_param(param: Any) -> Any:
    import pandas as pd

    series = pd.Series(param.extract_values())
    if series.index.nlevels != 2:
        return series
    return series.unstack().reindex(index=series.index.unique(0), columns=series.index.unique(1))


def _from_xarray(array: Any) -> Any:
    """Its third axis is that of the types."""
    if array.ndim != 3:
        return array.to_pandas() if array.ndim in (1, 2) and array.indexes else array.to_numpy()
    return {kind: array[:, :, place].to_pandas() for place, kind in enumerate(array.get_index(array.dims[2]))}


def _from_other_library(given: Any) -> Any:
    """Column by column, since polars' own way to pandas needs pyarrow."""
    import narwhals as nw

    def column(series: Any) -> Any:
        if series.dtype not in (nw.Categorical, nw.Enum):
            return series.to_numpy()
        declared = series.dtype.categories if series.dtype == nw.Enum else None
        return pd.Series(pd.Categorical(series.to_list(), declared))

    wrapped = nw.from_native(given, pass_through=True, allow_series=True)
    if wrapped is given and not isinstance(given, nw.DataFrame | nw.LazyFrame | nw.Series):
        return given
    import pandas as pd

    if isinstance(wrapped, nw.Series):
        return column(wrapped)
    frame = wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped
    return pd.DataFrame({name: column(frame[name]) for name in frame.columns})


def converted(given: Any) -> Any:
    library = type(given).__module__.partition(".")[0]
    if isinstance(given, list | tuple):
        return given if set(map(type, given)) <= _PLAIN else [converted(part) for part in given]
    if isinstance(given, Param | ParamData):
        return _from_param(given) if given.is_indexed() else as_number(given)
    if isinstance(given, np.ndarray) and given.dtype.names and given.ndim == 1:
        import pandas as pd

        return pd.DataFrame({name: converted(given[name]) for name in given.dtype.names})
    if isinstance(given, np.ma.MaskedArray):
        kind = float if given.dtype.kind in "biuf" else object
        return np.ma.filled(given.astype(kind), np.nan) if np.ma.is_masked(given) else given.data
    if is_pandas(given, "Categorical", "CategoricalIndex"):
        return sys.modules["pandas"].Series(given)
    if library == "xarray":
        return _from_xarray(given) if hasattr(given, "ndim") else given.to_dataframe()
    return given if library in ("builtins", "numpy", "scipy", "pandas") else _from_other_library(given)
