"""The Pyomo block that stands for a k-submodular function."""

from collections.abc import Hashable, Iterator, KeysView, Mapping, ValuesView
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import Block, BlockData, IndexedBlock, ScalarBlock
from pyomo.core.base.indexed_component import normalize_index

from ..basics.arrays import Floats
from ..basics.labels import Labels
from ..basics.memory import require_memory
from ..basics.notes import warn
from ..core.tolerances import MIP_PRECISION
from ..errors import ModelError, TooLarge
from ..function import cuts
from ..function.base import BareOracle
from ..function.declared import Function, declare
from ..function.evaluator import Evaluator
from . import own_x
from .guard import Guard, WriterGuard
from .guard import GuardParam as GuardParam  # pickles look for it here

_BYTES_PER_VARIABLE = 1000  # with its share of the rows
_LABELS = ("ground_set", "types")


class KSubmodularObjectiveData(BlockData):
    """One block: `x[i, q]`, `eta`, `ground_set`, `types` and the rows `one_type`."""

    _function: Function
    _older_plan: list[int] | None = None  # what x held when the latest solve ended without a solution

    def selection(self) -> dict[Hashable, frozenset[Hashable]]:
        """The elements of each type, at the variables' current values."""
        chosen = np.flatnonzero(_current_x(self) > 0.5)
        if chosen.tolist() == self._older_plan:
            warn(f"the latest solve found no solution, so the selection of {self.name} is an older one")
        return self._function.selection_of(chosen.tolist())

    def separate(self) -> int:
        """After `ksub.relax` and a solve, add to `cuts` the cut that the current values violate.

        Returns how many cuts were added. 0 at a binary x means that eta does not exceed f there.
        """
        if not is_relaxed(self):
            raise ModelError(f"apply TransformationFactory('ksub.relax') before {self.name}.separate()")
        x, evaluator = _current_x(self), self._evaluator.get()
        if self.eta.value is None:
            raise ModelError(f"{self.eta.name} has no value: solve the relaxed model first")
        if np.abs(x - np.round(x)).max(initial=0.0) > 1e-4:
            cut = min(cuts.prefix_cuts(evaluator, x), key=lambda cut: cut.at(x))
        else:
            chosen = np.flatnonzero(x > 0.5)
            if len(np.unique(chosen // self._function.k)) < len(chosen):
                raise ModelError(f"the values of {self.x.name} give an element two types")
            cut = cuts.cut_at(evaluator, chosen, strengthen=True)
        # A solver's own tolerance may leave a cut that it already has slightly violated.
        excess = (self.eta.value - cut.at(x)) / evaluator.scale
        if excess <= (1e-4 if tuple(cut.source.tolist()) in self._cut_sources else MIP_PRECISION):
            return 0
        add_cut(self, cut)
        return 1

    def collect_ctypes(self, *arguments: Any, **options: Any) -> set[Any]:
        """Without the guard, for tools that refuse any model with an SOS set."""
        found = super().collect_ctypes(*arguments, **options)
        if pyo.SOSConstraint in found and all(isinstance(s, Guard) for s in self.component_objects(pyo.SOSConstraint)):
            found.remove(pyo.SOSConstraint)
        return found

    def component_map(self, ctype: Any = None, active: Any = None, sort: Any = False) -> Any:
        """Likewise for tools that walk all active components, and refuse a kind that they do not know."""
        if ctype is None and active:
            ctype = self.collect_ctypes(descend_into=False)
        return super().component_map(ctype, active, sort)

    def clone(self, *arguments: Any, **options: Any) -> Any:
        """Pyomo leaves the clone of one member without an owner, and would never construct what is added to it."""
        copy = super().clone(*arguments, **options)
        if copy.parent_component() is not None:
            return copy
        alone = ScalarKSubmodularObjective(name=self.name)
        alone._constructed = True
        alone.transfer_attributes_from(copy)
        return alone


def function_of(block: KSubmodularObjectiveData) -> Function:
    return block._function


def note_outcome(model: Any, has_solution: bool) -> None:
    for block in model.block_data_objects(active=True):
        if isinstance(block, KSubmodularObjectiveData) and not (has_solution and block._older_plan is None):
            chosen = [pair for pair, x in enumerate(variables_of(block)) if (x.value or 0) > 0.5]
            block._older_plan = None if has_solution else chosen


def is_relaxed(block: KSubmodularObjectiveData) -> bool:
    return part(block, "guard") is None


def part(block: KSubmodularObjectiveData, name: str) -> Any:
    """One of the block's own components, also once `core.scale_model` has renamed it. None if it is gone."""
    found = block.component(name)
    return block.component(f"scaled_{name}") if found is None else found


def variables_of(block: KSubmodularObjectiveData) -> list[Any]:
    """x in the order of the pairs."""
    return list(part(block, "x").values())


def _current_x(block: KSubmodularObjectiveData) -> Floats:
    values = [variable.value for variable in variables_of(block)]
    if values and all(value is None for value in values):
        raise ModelError(f"{block.name} has no solution loaded: solve the model first, and check the status")
    return np.array([value or 0.0 for value in values], dtype=float)


class _LazyEvaluator:
    """Keeps a relaxed block's cache between calls of `separate`, and out of clones and pickles."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._evaluator: Evaluator | None = None

    def get(self) -> Evaluator:
        self._evaluator = self._evaluator or Evaluator(self._function)
        return self._evaluator

    def __reduce__(self) -> tuple[Any, ...]:
        return _LazyEvaluator, (self._function,)


def first_cut(block: KSubmodularObjectiveData) -> cuts.Cut:
    return cuts.published_cut(block._evaluator.get(), np.empty(0, dtype=np.int64))


def highest_value(block: KSubmodularObjectiveData) -> float:
    return block._evaluator.get().value_range()[1]


def add_cut(block: KSubmodularObjectiveData, cut: cuts.Cut) -> None:
    # Divided by the size of f, since solvers' tolerances are absolute.
    scale = block._evaluator.get().scale
    terms = zip((cut.slopes / scale).tolist(), variables_of(block), strict=True)
    block.cuts.add(block.eta / scale <= cut.constant / scale + pyo.quicksum(a * x for a, x in terms if a))
    block._cut_sources.add(tuple(cut.source.tolist()))


@dataclass(frozen=True)
class _Shared:
    """Holds what a clone must share and not copy."""

    oracle: Any
    xi: Any

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Shared":
        return self


def _label_set(labels: Labels, name: str) -> Any:
    flat = [normalize_index(label) for label in labels]
    if len(set(flat)) < len(flat):
        raise ModelError(f"two labels in {name} are the same once Pyomo has flattened their tuples")
    lengths = {len(label) if isinstance(label, tuple) else 1 for label in flat} or {1}
    return pyo.Set(initialize=flat, dimen=lengths.pop() if len(lengths) == 1 else None)


def _one_type(block: KSubmodularObjectiveData, *element: Any) -> Any:
    return pyo.quicksum(block.x[normalize_index((*element, kind))] for kind in block.types) <= 1


class _Builder:
    """The block's rule."""

    _x: Any = None  # for models that were pickled without it

    def __init__(self, oracle: Any, ground_set: Any, types: Any, monotone: bool, xi: Any, x: Any) -> None:
        self._shared, self._monotone, self._x = _Shared(oracle, xi), monotone, x
        # An iterator can be read only once, and a view of a dict cannot be copied.
        self._ground_set, self._types = (
            list(given) if isinstance(given, Iterator | KeysView | ValuesView) else given
            for given in (ground_set, types)
        )

    def __call__(self, block: KSubmodularObjectiveData, *index: Any) -> None:
        with PauseGC():  # nothing made here is garbage, and looking for some takes most of the time
            self._build(block)

    def _labels(self, oracle: Any, x: Any) -> tuple[Any, Any]:
        """Those that neither the user nor the oracle gives come from x."""
        given = self._ground_set, self._types
        if x is None:
            return given
        own = [getattr(oracle, name, None) if isinstance(oracle, BareOracle) else None for name in _LABELS]
        if isinstance(owner := x.parent_block(), KSubmodularObjectiveData) and x is part(owner, "x"):
            found = function_of(owner).ground_set, function_of(owner).types
        else:
            found = own_x.labels_of(x, own[1] if self._types is None else self._types)
        ground_set, types = (c if a is None and b is None else a for a, b, c in zip(given, own, found, strict=True))
        return ground_set, types

    def _build(self, block: KSubmodularObjectiveData) -> None:
        oracle = self._shared.oracle
        if isinstance(oracle, Mapping):
            if block.index() not in oracle:
                raise ModelError(f"the mapping given as oracle has no entry for {block.name}")
            oracle = oracle[block.index()]
        x = None if self._x is None else own_x.as_variable(self._x)
        function = declare(oracle, *self._labels(oracle, x), self._monotone, self._shared.xi)
        advice = "Narrow the ground set down first."
        require_memory(_BYTES_PER_VARIABLE * function.size, f"{function.size:,} variables", advice, TooLarge)
        block._function, block._evaluator, block._cut_sources = function, _LazyEvaluator(function), set()
        block.ground_set = _label_set(function.ground_set, "ground_set")
        block.types = _label_set(function.types, "types")
        pairs = block.ground_set * block.types
        if pairs.dimen is None:  # such a product would take a nested tuple for a new index, and add a variable
            pairs = pyo.Set(initialize=[normalize_index(pair) for pair in pairs], dimen=None)
            block.pairs = pairs
        if x is None:
            block.x = pyo.Var(pairs, within=pyo.Binary)
        else:
            block.x = pyo.Reference(dict(zip(pairs, own_x.by_pair(x, function), strict=True)), ctype=pyo.Var)
        if len(block.x) != function.size:
            raise ModelError(f"two (element, type) pairs of {block.name} give the same index of x")
        block.eta = pyo.Var()
        block.one_type = pyo.Constraint(block.ground_set, rule=_one_type)
        block.guard, block.needs_ks_solve = Guard(block.eta), WriterGuard()


class KSubmodularObjective(Block):
    """A block whose variable `eta` is at most a k-submodular function of its binary variables `x[i, q]`.

    Parameters
    ----------
    *index
        Sets, for an indexed block.
    oracle
        A `ks.Oracle`, or a callable that takes one frozenset of elements for each type. For an indexed
        block, also a mapping from index to oracle.
    ground_set, types
        For a callable: the labels of the elements, and those of the types or their number.
    monotone
        Whether no gain is ever negative. False is always correct, but gives weaker cuts.
    xi
        A lower bound on every gain: a number, or a mapping `(element, type) -> number`.
    x
        A binary `Var` of your own, indexed by element or by element and type, or another block's `x`. Any number of
        blocks can share it. Its index gives the labels that the oracle lacks, and must agree with those that it has.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_ksub as ks
    >>> m = pyo.ConcreteModel()
    >>> m.f = ks.KSubmodularObjective(oracle=lambda s: sum(s[0]) ** 0.5, ground_set=[4, 9], types=1)
    >>> m.budget = pyo.Constraint(expr=sum(m.f.x.values()) <= 1)
    >>> ks.solve(m).objective, m.f.selection()
    (3.0, {0: frozenset({9})})
    """

    _ComponentDataClass = KSubmodularObjectiveData

    def __new__(cls, *index: Any, **options: Any) -> Any:
        if cls is KSubmodularObjective:
            cls = IndexedKSubmodularObjective if index else ScalarKSubmodularObjective
        return super().__new__(cls)

    def __init__(
        self,
        *index: Any,
        oracle: Any = None,
        ground_set: Any = None,
        types: Any = None,
        monotone: bool = False,
        xi: Any = None,
        x: Any = None,
        **block_options: Any,
    ) -> None:
        Block.__init__(self, *index, rule=_Builder(oracle, ground_set, types, monotone, xi, x), **block_options)


class ScalarKSubmodularObjective(KSubmodularObjectiveData, KSubmodularObjective):
    def __init__(self, **options: Any) -> None:
        BlockData.__init__(self, component=self)
        KSubmodularObjective.__init__(self, **options)
        self._data[None] = self
        self._index = None

    display = ScalarBlock.display


class IndexedKSubmodularObjective(KSubmodularObjective, IndexedBlock):
    pass
