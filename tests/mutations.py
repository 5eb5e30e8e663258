"""Breaks a copy of the code on purpose, one way at a time, and checks that a test then fails.

python -m tests.mutations [WORD ...]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
CUTS, CROSS = "tests/function/test_cuts.py", "tests/methods/test_cross_check.py"
SEARCH, RELAXATIONS = "tests/methods/test_search.py -k survives", "tests/oracles/test_contract.py -k relaxations"

CLUSTERS, LINKS = "tests/oracles/test_entropy.py -k clusters", "tests/oracles/test_links.py"
PRICES = "tests/methods/test_search.py -k a_price_that"
SINGLE = "methods/search/single"
JOINT, BOXES = "methods/search/joint", "tests/methods/test_joint.py -k survives"
KERNEL_CUTS, VERDICTS = "tests/methods/test_kernel_cuts.py", "tests/core/test_verdicts.py"
BY_TYPE, STRUCTURE = "methods/search/by_type", "tests/methods/test_structure.py"
DECLARED, FORMULAS = "tests/oracles/test_contract.py -k declares", "tests/modeling/test_recognition.py"
TOOLS = "tests/analysis/test_tools.py"
PRICED = f"{STRUCTURE} -k branch"

# Name: file, its text, what replaces it, the tests that must notice.
MUTATIONS = {
    "no switch term": ("function/cuts.py", "evaluator.first_gains.copy()", "0 * evaluator.first_gains", CUTS),
    "xi of 0": (
        "function/evaluator.py",
        "np.fmax(bound, 0.0) if function.monotone else bound",
        "np.fmax(bound, 0.0)",
        CUTS,
    ),
    "Gurobi cut not resent": (
        "solvers/gurobi.py",
        "model.cbLazy(self._inequality(row))",
        "sent, key = vars(self).setdefault('sent', set()), (row.values.tobytes(), row.upper); "
        "key in sent or model.cbLazy(self._inequality(row)); sent.add(key)",
        f"{CROSS} -k gurobi_shows",
    ),
    "SCIP symmetry on": (
        "solvers/options.py",
        '"misc/usesymmetry": 0',
        '"misc/usesymmetry": 7',
        f"{CROSS} -k symmetric",
    ),
    "row ignored in search": (
        "methods/search/single/plan.py",
        "tree.objective[0] = model.limit,",
        "tree.objective[0] = model.limit + 99 * (np.arange(len(model.limit)) == 0),",
        f"{CROSS} -k many_more",
    ),
    "guarantee too tight": (
        "oracles/influence/guarantee.py",
        "<= -math.log(risk)",
        "<= -0.05 * math.log(risk)",
        "tests/oracles/test_influence.py -k guarantees",
    ),
    "idle candidate's slope too low": (
        "methods/search/single/relaxation.py",
        "space.slope[pair] = tree.gain[tree.depth, pair]",
        "space.slope[pair] = 0.0",
        SEARCH,
    ),
    "row multipliers too tight": ("methods/search/single/rows.py", "return bound +", "return 0.999 * bound +", SEARCH),
    "propagation too tight": (
        "methods/search/single/rows.py",
        "[entry] > slack[row]",
        "[entry] > slack[row] - 1e-3",
        SEARCH,
    ),
    "dropping too eager": (
        "methods/search/single/bounds.py",
        "without + rows.reduced[pair])",
        "without + rows.reduced[pair] - 1e-3)",
        SEARCH,
    ),
    "budgets too tight": (f"{SINGLE}/budgets.py", "total += highest", "total += 0.999 * highest", SEARCH),
    "budgets drop too eagerly": (f"{SINGLE}/budgets.py", "reduced > cutoff", "reduced > cutoff + 1e-3", SEARCH),
    "pass claims too much": (
        "methods/search/cutoff.py",
        "max(inner.bound, inner.best), TIMED",
        "max(inner.bound, inner.best) - self._pass.step, TIMED",
        "tests/methods/test_cutoff.py",
    ),
    "pass ends the solve": (
        "methods/search/cutoff.py",
        "inner.best), TIMED)",
        "inner.best))",
        "tests/methods/test_cutoff.py",
    ),
    "handed-out subtrees forgotten": (
        "methods/search/frontier.py",
        "*self._stack, *handed_out",
        "*self._stack",
        "tests/methods/test_search.py -k frontiers",
    ),
    "priced bound too tight": (
        f"{BY_TYPE}/tree.py",
        "return float(terms.sum() +",
        "return float(terms.sum() - 1e-4 +",
        PRICED,
    ),
    "pricing undervalues f": (f"{BY_TYPE}/pricing.py", "= weight, linear[", "= 0.9 * weight, linear[", PRICED),
    "a branch is lost": (
        f"{BY_TYPE}/tree.py",
        "        heapq.heappush(self._open,",
        "        heapq.heappush([],",
        PRICED,
    ),
    "a switch of some pairs taken for a type's": (
        f"{BY_TYPE}/own_columns.py",
        ".all(axis=1) & (upper",
        ".any(axis=1) & (upper",
        PRICED,
    ),
    "own columns at their worse end": (
        f"{BY_TYPE}/master.py",
        "@ duals)).max(axis=0)",
        "@ duals)).min(axis=0)",
        PRICED,
    ),
    "a floor refuted too soon": (
        "methods/bisection.py",
        "least = -_LOOSENESS *",
        "least = 0.01 - _LOOSENESS *",
        STRUCTURE,
    ),
    "a count is skipped": ("methods/counting.py", "(middle + 1, top.most)", "(middle + 2, top.most)", STRUCTURE),
    "clique too wide": ("core/presolve/cliques.py", "(common & neighbours[member])", "common", STRUCTURE),
    "clique inequality too tight": (
        "oracles/overlap/compact.py",
        "+ t * (t + 1) / 2 for",
        "+ (t * t + 1) / 2 for",
        "tests/oracles/test_contract.py -k compact",
    ),
    "small gains dropped": ("methods/search/single/bounds.py", "if gain > 0.0", "if gain > 0.02", SEARCH),
    "ceiling too low": (
        "methods/search/single/root.py",
        "model.weight * growth +",
        "0.999 * model.weight * growth +",
        SEARCH,
    ),
    "first bound too tight": (
        "core/single_block.py",
        "return min(unpriced,",
        "return 0.999 * min(unpriced,",
        "tests/core/test_single_block.py",
    ),
    "program's bound too tight": (
        f"{JOINT}/program.py",
        "total += reduced * end",
        "total += reduced * end - 1e-5",
        BOXES,
    ),
    "fixing too eager": (f"{JOINT}/bounds.py", "bound - abs(reduced))", "bound - 1.5 * abs(reduced))", BOXES),
    "joint cut too tight": (f"{JOINT}/relaxation.py", "+ constant / unit", "+ 0.9 * constant / unit", BOXES),
    "box propagation too tight": (f"{JOINT}/tree.py", "if room < 0.0:", "if room < 1e-3:", BOXES),
    "solo bound too tight": (
        f"{JOINT}/decomposition.py",
        "/ scale + 1e-12",
        "/ scale - 1e-3",
        "tests/methods/test_joint.py -k solved_apart",
    ),
    "joint ceiling too low": (f"{JOINT}/implied.py", "+ 1e-13)", "- 1e-3)", BOXES),
    "switch rows too tight": (f"{JOINT}/implied.py", "-np.ones(len(groups))", "-0.9 * np.ones(len(groups))", BOXES),
    "capacity too small": ("core/linear.py", "lightest, spare[row]", "lightest, 0.7 * spare[row]", BOXES),
    "kernel cuts too tight": (f"{JOINT}/cutter.py", "+ unit * side,", "+ 0.99 * unit * side,", KERNEL_CUTS),
    "network cuts too tight": (
        "methods/cutting/networks.py",
        "np.unique(self.switch[is_inside[self.head] & ~is_inside[self.tail]])",
        "np.unique(self.switch[is_inside[self.head] & ~is_inside[self.tail]])[1:]",
        KERNEL_CUTS,
    ),
    "big M shrunk too far": ("core/linear.py", "np.copysign(excess,", "np.copysign(0.9 * excess,", VERDICTS),
    "value range too narrow": (
        "function/evaluator.py",
        "axis=1, initial=0.0).sum())\n        slack",
        "axis=1, initial=0.0).max())\n        slack",
        VERDICTS,
    ),
    "entropy too tight": ("oracles/entropy/shares.py", "- own * (state", "- 1.001 * own * (state", RELAXATIONS),
    "entropy's only share": ("oracles/entropy/shares.py", "alone = own * (", "alone = 1.001 * own * (", RELAXATIONS),
    "entropy's projection skipped": (
        "oracles/entropy/shares.py",
        "> state.least_loss",
        "> 1.7 * state.least_loss",
        LINKS,
    ),
    "triangles too tight": ("oracles/entropy/triangles.py", "return 2.0 * total", "return 1.99 * total", LINKS),
    "triangles claim too much": (
        "oracles/entropy/triangles.py",
        "affordable[b], affordable[c])",
        "affordable[b])",
        LINKS,
    ),
    "triangles split in three": ("oracles/entropy/triangles.py", "if not splitters and", "if", LINKS),
    "a multiplier stays stuck": (f"{SINGLE}/relaxation.py", "_RELENTING = 0.7", "_RELENTING = 1.0", PRICES),
    "clusters too tight": ("oracles/entropy/clusters.py", "* (saving - 2", "* (1.03 * saving - 2", CLUSTERS),
    "clusters dealt too much": ("oracles/entropy/clusters.py", "min(_ALMOST * state", "min(1.1 * state", CLUSTERS),
    "clusters stay dead": ("oracles/entropy/clusters.py", "< state.least_mass", "< 0", CLUSTERS),
    "factorization too tight": (
        "oracles/gaussian/factorization.py",
        "    return constant",
        "    return 0.99 * constant",
        RELAXATIONS,
    ),
    "loads too tight": (
        "oracles/loads/kernel.py",
        "= slope\n    return constant",
        "= slope\n    return 0.999 * constant",
        RELAXATIONS,
    ),
    "chords without their sag": (
        "oracles/shapes/tabulation.py",
        "sag.clip(min=0)",
        "0 * sag",
        "tests/oracles/test_parts.py -k table_has",
    ),
    "shape lifted too early": (
        "oracles/loads/kernel.py",
        "touch * (1.0 + TOUCH_DOUBT) - load",
        "0.5 * touch - load",
        RELAXATIONS,
    ),
    "shape's least gains too high": (
        "oracles/loads/definition.py",
        "(most[target] - amount)",
        "(most[target] / 2 - amount)",
        DECLARED,
    ),
    "composed tangent too low": ("oracles/composed/kernel.py", "slope * base -", "0.99 * slope * base -", RELAXATIONS),
    "term cuts too tight": (
        "oracles/compiled/term_kernel.py",
        "    return constant",
        "    return 0.999 * constant",
        RELAXATIONS,
    ),
    "term cuts without least gains": (
        "oracles/compiled/term_cuts.py",
        "0.0 if member == NONE else _least_gain(cuts, gains, member)",
        "0.0",
        RELAXATIONS,
    ),
    "term ends untested": (
        "oracles/compiled/term_gains.py",
        "return first == end or",
        "return True or",
        "tests/oracles/test_contract.py -k terms",
    ),
    "tangents too low": (
        "methods/outer_approximation.py",
        "- slope * point)",
        "- 1.01 * slope * point)",
        "tests/modeling/test_own_x.py -k tangents",
    ),
    "convex taken for concave": (
        "modeling/recognition/curvature.py",
        "self.rises and inner.is_concave) or (self.falls and inner.is_convex",
        "self.rises) or (self.falls and inner.is_convex",
        FORMULAS,
    ),
    "capacity taken for a link": ("modeling/recognition/assignments.py", "most * (1 - 1e-13)", "0 * most", FORMULAS),
    "plans without a gain lost": ("methods/search/single/plan.py", "-np.inf if plan.collects else 0.0", "0.0", TOOLS),
    "a tighter value's bound carried over": ("analysis/sweeps.py", "return is_tighter and", "return", TOOLS),
    "types alike by their gains alone": (
        "core/symmetry.py",
        "return not (_sorted(",
        "return True or (_sorted(",
        "tests/core/test_symmetry.py",
    ),
    "one twin too few": (
        "core/symmetry.py",
        "len(self.elements), 1,",
        "len(self.elements), 0,",
        "tests/core/test_symmetry.py",
    ),
    "a row's count taken for all": (
        "core/linear.py",
        "outside[row] + fitting",
        "fitting",
        "tests/core/test_single_block.py",
    ),
    "overlap too tight": ("oracles/overlap/kernel.py", "return constant", "return 0.99 * constant", RELAXATIONS),
    "granularity too coarse": (
        "methods/search/best.py",
        "(1 - 2 * GRANULARITY_MARGIN)",
        "(1 + GRANULARITY_MARGIN)",
        "tests/methods/test_search.py -k one_grain",
    ),
    "coverage too tight": ("oracles/coverage/kernel.py", "return constant", "return 0.999 * constant", RELAXATIONS),
    "facility too tight": ("oracles/facility/kernel.py", "return constant", "return 0.999 * constant", RELAXATIONS),
    "probabilistic too tight": (
        "oracles/probabilistic/kernel.py",
        "return constant",
        "return 0.999 * constant",
        RELAXATIONS,
    ),
    "targets merged too freely": (
        "oracles/coverage/definition.py",
        "(weights > 0))",
        "(weights > 0.02))",
        "tests/oracles/test_contract.py -k differences",
    ),
}


def is_noticed(file, text, replacement, tests):
    with tempfile.TemporaryDirectory() as folder:
        for part in ("pyomo_ksub", "tests", "benchmarks"):
            shutil.copytree(ROOT / part, Path(folder) / part)
        source = (path := Path(folder) / "pyomo_ksub" / file).read_text()
        assert source.count(text) == 1, f"{file} no longer holds {text!r} exactly once"
        path.write_text(source.replace(text, replacement))
        command = [sys.executable, "-m", "pytest", "-qx", "--tb=no", *tests.split()]
        done = subprocess.run(command, cwd=folder, capture_output=True)
        assert done.returncode <= 1, f"the tests did not run:\n{done.stdout.decode()}"
        return b"\nFAILED " in done.stdout or done.returncode < 0  # a broken search may also crash


if __name__ == "__main__":
    missed = 0
    for name, mutation in MUTATIONS.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            noticed = is_noticed(*mutation)
            missed += not noticed
            print(f"{'noticed' if noticed else 'MISSED':<8} {name}", flush=True)
    sys.exit(missed)
