"""A block on the user's own variables: the labels that their index gives, and the variable of each pair."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from ..basics.labels import Labels, as_types
from ..errors import ModelError
from ..function.declared import Function


def as_variable(x: Any) -> Any:
    x = pyo.Reference(x) if isinstance(x, IndexedComponent_slice) else x
    if not (isinstance(x, pyo.Var) and x.is_indexed()):
        raise ModelError(f"x= must be a Var that is indexed by element, or by element and type, not {x!s:.60}")
    if not x.is_constructed() or not x.index_set().isfinite():
        raise ModelError(f"x= is {x.name}, which must be declared in the model before the block, on a finite index")
    return x


def labels_of(x: Any, types: Any) -> tuple[Labels, Labels]:
    """The last place of a full grid of tuples is the type, unless the one type that is given says otherwise."""
    keys, given = list(x.index_set()), None if types is None else as_types(types, ModelError)
    if keys and all(isinstance(key, tuple) for key in keys):
        elements = tuple(dict.fromkeys(normalize_index(key[:-1]) for key in keys))
        kinds = tuple(dict.fromkeys(key[-1] for key in keys))
        if len(elements) * len(kinds) == len(keys) if given is None else len(given) > 1 or given == kinds:
            return elements, given or kinds
    return tuple(keys), given or (0,)


def by_pair(x: Any, function: Function) -> list[Any]:
    index, name = x.index_set(), f"x= is {x.name}, which"
    keys = [normalize_index((element, kind)) for element in function.ground_set for kind in function.types]
    if function.k == 1 and not all(key in index for key in keys[:1]):
        keys = [normalize_index(element) for element in function.ground_set]
    for pair, key in enumerate(keys):
        if key not in index:
            raise ModelError(f"{name} has no index {key!r} for the oracle's {function.describe_pair(pair)}")
    if len(index) > len(keys):
        known = set(keys)
        raise ModelError(f"{name} has the index {next(k for k in index if k not in known)!r}, but the oracle has not")
    variables = [x[key] for key in keys]
    for variable in variables:
        is_binary = variable.domain is pyo.Binary or (variable.is_integer() and set(variable.bounds) <= {0, 1})
        if not is_binary and not variable.fixed:
            raise ModelError(f"{name} must be binary, but {variable.name} is not")
    if len(set(map(id, variables))) < len(variables):
        raise ModelError(f"{name} has one variable for two pairs")
    return variables
