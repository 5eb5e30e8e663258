import math

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_ksub.modeling.evaluation import evaluated


def _model(seed):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(6), initialize=dict(enumerate(rng.choice([0.0, 1.0, 0.3], 6).tolist())))
    m.p = pyo.Param(range(6), initialize=dict(enumerate(rng.random(6).tolist())), mutable=True)
    m.amount = pyo.Expression(expr=sum(2 * m.p[i] * m.x[i] for i in range(5)) + m.x[5] + m.p[5] + 0.5)
    return m


@pytest.mark.parametrize("seed", range(5))
def test_expressions_have_the_values_that_pyomo_gives_them(seed):
    m = _model(seed)
    m.goal = pyo.Objective(expr=m.amount / (1 + m.amount) - pyo.prod(1 - m.p[i] * m.x[i] for i in range(6)))
    choice = pyo.Expr_if(m.p[0] >= 0.5, pyo.log(m.amount), -(m.amount**2))
    for expression in (m.amount, m.goal, choice, m.x[0], m.p[1], 3 * m.x[2], 2.5):
        assert evaluated(expression) == pytest.approx(pyo.value(expression), rel=1e-14)


def test_what_has_no_value_is_nan():
    m = _model(0)
    assert math.isnan(evaluated(pyo.log(-m.amount)))
    for variable in (m.x[5], m.x[0]):
        variable.value = None
        assert math.isnan(evaluated(m.amount))
        variable.value = 1.0
