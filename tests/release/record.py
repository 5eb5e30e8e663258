"""Records a release: its public signatures, and pickles of small models on simulated data.

Run it with that release's package first on the path, and name the commit:

    git worktree add ../release COMMIT && PYTHONPATH=../release python tests/release/record.py COMMIT
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks


def parameters(function):
    signature = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in signature]


def surface():
    """Each public name and public member, with its parameters if it is a function."""
    found = {}
    for module in (ks, ks.oracles, ks.data, ks.plots, ks.native):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(item) if inspect.isfunction(item) else None
            ours = [c for c in getattr(item, "__mro__", ()) if c.__module__.startswith("pyomo_ksub")]
            for member in {m for c in ours for m in vars(c) if not m.startswith("_") or m == "__init__"}:
                value = inspect.getattr_static(item, member)
                found[f"{path}.{member}"] = parameters(value) if inspect.isfunction(value) else None
    return dict(sorted(found.items()))


def simulated_oracles():
    draw, o = np.random.default_rng(0).random, ks.oracles
    root, codes = draw((10, 4)), (3 * draw((20, 5, 2))).astype(int)
    made = [
        o.Entropy(codes),
        o.GaussianEntropy(root @ root.T, types=2),
        o.Coverage(draw((12, 5, 2)) < 0.3),
        o.ProbabilisticCoverage(draw((6, 5, 2))),
        o.FacilityLocation(draw((6, 5, 2))),
        o.Influence(nx.path_graph(5), {0: 0.3, 1: 0.6}, samples=50),
        o.MutualInformation(codes[:, :, 0], codes[:, :2, 1]),
        o.GaussianMutualInformation(draw((20, 5)), draw((20, 2))),
    ]
    return [*made, 2 * made[0] + made[4] + 1]


def stored():
    """For each oracle: a solved model, the oracle, the result, a relaxed model and a report."""
    records = {}
    for oracle in simulated_oracles():
        m = pyo.ConcreteModel()
        m.f = ks.KSubmodularObjective(oracle=oracle)
        m.budget = pyo.Constraint(m.f.types)
        for q in m.f.types:
            m.budget[q] = sum(m.f.x[:, q]) <= 2
        relaxed = pyo.TransformationFactory("ksub.relax").create_using(m)
        records[type(oracle).__name__] = m, oracle, ks.solve(m), relaxed, ks.check_oracle(oracle)
    return records


if __name__ == "__main__":
    here, commit = Path(__file__).parent, sys.argv[1]
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    (here / f"{commit}.json").write_text(f"{{\n{lines}\n}}\n")
    (here / f"{commit}.pickle").write_bytes(pickle.dumps(stored()))
