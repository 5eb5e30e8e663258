"""Column generation at each node, and branching on pairs. Every bound is Lagrangian, so it trusts no LP solver."""

import heapq
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ....basics.arrays import Flags, Floats
from ....core.clock import Steps, patiently
from ....core.run import Run
from ....errors import SolverError
from ....solvers.completion import Completion
from ....solvers.plain import HEURISTIC_NODES
from .master import Mix, RestrictedMaster
from .own_columns import split
from .pricing import Column, TypePricing

_SMOOTHING = 0.75  # the weight of the best duals so far, against the master's own
_FIRST_PRICING_WORK, _MOST_PRICING_WORK = 5e-4, 1.0
_SETUP_WORK, _ROUND_WORK = 2e-3, 1e-3
_SETTLED = 0.02  # of a node's gap; more rounds could take no more than this off its bound
_WHOLE = 1e-6
_ROUNDING = 1e-14


@dataclass(order=True)
class _Node:
    priority: float
    bound: float = field(compare=False)
    own_bounds: Floats = field(compare=False)
    ones: tuple[int, ...] = field(compare=False, default=())
    zeros: tuple[int, ...] = field(compare=False, default=())
    duals: Floats | None = field(compare=False, default=None)


class BranchAndPrice:
    def __init__(self, run: Run) -> None:
        self._run, (self._model, self._own) = run, split(run)
        self._master = RestrictedMaster(self._model, self._own, run.units.objective_scale)
        self._completion = Completion(run.problem, run.rows, run.clock, HEURISTIC_NODES)
        self._pricings: dict[int, TypePricing] = {}
        self._open: list[_Node] = []
        self._discarded, self._pricing_work = -math.inf, _FIRST_PRICING_WORK

    def steps(self) -> Steps[None]:
        """It plunges into the child with the pair, and takes the highest bound when that ends."""
        run, model = self._run, self._model
        pairs = np.union1d(model.forced, np.flatnonzero(model.free))
        for kind in np.unique(pairs % model.k).tolist():
            new = partial(TypePricing, run, model, kind, pairs[pairs % model.k == kind])
            self._pricings[kind] = yield from patiently(partial(run.clock.wait_for, new))
            yield _SETUP_WORK
        self._master.add([Column(kind, pairs[:0], 0.0) for kind in range(model.k)])
        duals = None if run.solution is None else (yield from patiently(self._start_from_incumbent))
        node: _Node | None = _Node(0.0, math.inf, np.array([self._own.lower, self._own.upper]), duals=duals)
        while node is not None:
            child = yield from self._explore(node)
            run.nodes += 1
            self._prove(-math.inf if child is None else child.bound)
            node = child or (heapq.heappop(self._open) if self._open else None)

    def _start_from_incumbent(self) -> Floats:
        """Its columns, and a first guess at the duals: what each of its elements adds to it."""
        run, model, duals = self._run, self._model, np.zeros(len(self._master.limit))
        (evaluator,), chosen = run.evaluators, run.problem.blocks[0].chosen(run.solution)  # type: ignore[arg-type]
        parts = {kind: chosen[chosen % model.k == kind] for kind in self._pricings}
        self._master.add([Column(q, own, evaluator.value(own) - evaluator.empty_value) for q, own in parts.items()])
        for own in parts.values():
            for pair in own:
                loss = evaluator.value(own) - evaluator.value(own[own != pair])
                duals[pair // model.k] = max(model.weight * loss + model.linear[pair], 0.0)
        return duals

    def _prove(self, at_hand: float) -> None:
        self._run.prove(max(at_hand, self._discarded, self._run.best, *(node.bound for node in self._open[:1])))

    def _prunes(self, node: _Node) -> bool:
        bound = self._run.gap.rounded_down(node.bound) if math.isfinite(node.bound) else node.bound
        if is_pruned := bound <= self._run.best + self._allowed():
            self._discarded = max(self._discarded, bound)
        return is_pruned

    def _allowed(self) -> float:
        return self._run.gap.allowed(self._run.best) if self._run.best > -math.inf else self._run.gap.absolute

    def _restrict(self, node: _Node) -> tuple[Flags, Flags] | None:
        """The node's forced and free pairs. None if it has no solution."""
        model, is_forced, is_free = self._model, np.zeros_like(self._model.free), self._model.free.copy()
        is_forced[[*model.forced, *node.ones]], is_free[[*node.zeros]] = True, False
        is_free.reshape(-1, model.k)[np.flatnonzero(is_forced) // model.k] = False
        self._bases = [base for pricing in self._pricings.values() if (base := pricing.restrict(is_forced, is_free))]
        if len(self._bases) < len(self._pricings):
            return None
        self._master.restrict(is_forced, is_free, node.own_bounds)
        return is_forced, is_free

    def _explore(self, node: _Node) -> Steps[_Node | None]:
        """Returns the child to go on with."""
        if self._prunes(node) or (box := (yield from patiently(lambda: self._restrict(node)))) is None:
            return None
        mix = yield from self._generate_columns(node)
        if mix is not None:
            yield from patiently(lambda: self._round(mix.x))
        if self._prunes(node):
            return None
        if mix is not None and (doubt := np.abs(mix.own - mix.own.round())).max(initial=0.0) > _WHOLE:
            column, lower, higher = doubt.argmax(), node.own_bounds.copy(), node.own_bounds.copy()
            lower[1, column], higher[0, column] = np.floor(mix.own[column]), np.ceil(mix.own[column])
            return self._branch(replace(node, own_bounds=higher), replace(node, own_bounds=lower))
        x = np.zeros(len(box[1])) if mix is None else mix.x * box[1]
        if not (doubt := np.minimum(x, 1 - x)).max() > _WHOLE:  # f is no sum after all, or the rows cannot hold
            self._discarded = max(self._discarded, node.bound)
            return None
        pair = int(np.argmax(doubt * (np.abs(self._run.evaluators[0].first_gains) + _WHOLE)))
        return self._branch(replace(node, ones=(*node.ones, pair)), replace(node, zeros=(*node.zeros, pair)))

    def _branch(self, next_child: _Node, other: _Node) -> _Node:
        heapq.heappush(self._open, replace(other, priority=-other.bound))
        return next_child

    def _round(self, x: Floats) -> None:
        run, table = self._run, x.reshape(-1, self._model.k)
        elements = np.flatnonzero(table.sum(axis=1) > 0.5)
        point = run.point([elements * self._model.k + table[elements].argmax(axis=1)])
        if self._completion.highest_objective(point) > run.best:
            with suppress(SolverError):
                if (completed := self._completion.best(point)) is not None:
                    run.offer(completed)

    def _generate_columns(self, node: _Node) -> Steps[Mix | None]:
        """Lowers the node's bound. None if that prunes it before the master is solved, or if HiGHS fails."""
        master, columns, mix, smoothing, centre_bound = self._master, self._bases, None, _SMOOTHING, math.inf
        while True:
            if master.add(columns) or mix is None:
                mix, smoothing = (yield from master.solve()), _SMOOTHING
            elif smoothing:
                smoothing = _SMOOTHING / 2 * (smoothing == _SMOOTHING)
            elif not self._is_pricing_cut_short or self._pricing_work > _MOST_PRICING_WORK:
                return mix
            if mix is None or self._is_settled(node, mix):
                return mix
            duals = mix.duals if node.duals is None else smoothing * node.duals + (1 - smoothing) * mix.duals
            bound, columns = yield from self._price(duals)
            if bound < centre_bound:
                centre_bound, node.bound, node.duals = bound, min(bound, node.bound), duals
                self._prove(node.bound)
                yield from patiently(partial(self._round, mix.x))
            elif self._is_pricing_cut_short and self._pricing_work <= _MOST_PRICING_WORK:
                self._pricing_work *= 1.5
            if self._prunes(node):
                return mix

    def _is_settled(self, node: _Node, mix: Mix) -> bool:
        """Whether the node must branch anyway, and its bound is nearly as low as it will get."""
        value, best = mix.objective + self._model.constant, self._run.best
        is_fractional = any(np.abs(part - part.round()).max(initial=0.0) > _WHOLE for part in (mix.x, mix.own))
        return bool(is_fractional and best > -math.inf and node.bound - value < _SETTLED * (value - best))

    @property
    def _is_pricing_cut_short(self) -> bool:
        return any(pricing.is_cut_short for pricing in self._pricings.values())

    def _price(self, duals: Floats) -> Steps[tuple[float, list[Column]]]:
        master, (weight, linear, charges) = self._master, self._master.net_objective(duals)
        bounds, columns = master.best_known(duals), []
        for (kind, pricing), base in zip(self._pricings.items(), self._bases, strict=True):
            known = max(bounds[kind] + charges[kind], weight * base.growth + linear[base.pairs].sum())
            bound, column = yield from pricing.solve(weight, linear, known, self._pricing_work)
            bounds[kind] = bound - charges[kind]  # the empty column, which is not charged, is among the known ones
            columns += [column] if column else []
        yield _ROUND_WORK
        terms = np.concatenate([[self._model.constant], duals * master.limit, bounds, master.most_of_own(duals)])
        return float(terms.sum() + _ROUNDING * np.abs(terms).sum()), columns
