"""What keeps an ordinary solver from returning a block's relaxation as the answer.

A row would do, but Pyomo's tools evaluate rows too. Solvers alone read SOS sets, and writers alone ask whether a
suffix is for export. So a block has one of each, which raise when read.
"""

from typing import Any, NoReturn

from pyomo.core.base.component import Component
from pyomo.core.base.param import ScalarParam
from pyomo.core.base.sos import ScalarSOSConstraint
from pyomo.core.base.suffix import Suffix

from ..errors import ModelError


def _refuse(component: Any) -> NoReturn:
    raise ModelError(
        f"{component.parent_block().name} is a KSubmodularObjective, which an ordinary solver cannot handle. "
        "Call ks.solve(model), or apply TransformationFactory('ksub.relax') and add the cuts yourself."
    )


class Guard(ScalarSOSConstraint):
    def __init__(self, eta: Any) -> None:
        super().__init__(var=eta, sos=1)

    @property
    def level(self) -> NoReturn:
        _refuse(self)

    @level.setter
    def level(self, level: int) -> None:
        self._level = level

    def get_variables(self) -> NoReturn:
        _refuse(self)

    def get_items(self) -> NoReturn:
        _refuse(self)

    def _pprint(self) -> tuple[Any, ...]:
        return [], [(None, self)], ("Rule",), lambda index, guard: ["eta <= f(x), which only ks.solve enforces"]

    def pprint(self, *place: Any, **options: Any) -> None:
        Component.pprint(self, *place, **options)  # older Pyomos print an SOS set in a way of their own


class WriterGuard(Suffix):
    def export_enabled(self) -> bool:
        guard = self.parent_block().component("guard")
        if guard is not None and guard.active:
            _refuse(self)
        return False


class GuardParam(ScalarParam):
    """In models pickled by version 0.1, the guard is a row with this parameter."""

    def __call__(self, exception: Any = True) -> None:
        if exception is not False:
            _refuse(self)
