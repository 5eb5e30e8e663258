"""Expressions over numbered columns: a constant, a linear part, and multiples of nonlinear atoms."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

PRODUCT, UNKNOWN, BEST_OF = "product", "unknown", "best of"  # the atoms that are no function of one argument


@dataclass(slots=True, eq=False)
class Atom:
    name: str
    arguments: tuple["Form", ...]
    parameter: Any = 0.0
    source: Any = None  # the user's expression, for messages

    def with_arguments(self, *arguments: "Form") -> "Atom":
        return Atom(self.name, arguments, self.parameter, self.source)


Term = tuple[float, Atom]


@dataclass(slots=True, eq=False)
class Form:
    constant: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    terms: list[Term] = field(default_factory=list)

    @classmethod
    def of(cls, atom: Atom, factor: float = 1.0, constant: float = 0.0) -> "Form":
        return cls(constant, {}, [(factor, atom)] if factor else [])

    @property
    def is_constant(self) -> bool:
        return not self.linear and not self.terms

    def alone(self, name: str) -> Term | None:
        """Its one term, if it has nothing else and that is an atom of this name."""
        is_alone = len(self.terms) == 1 and not self.linear and not self.constant
        return self.terms[0] if is_alone and self.terms[0][1].name == name else None

    @property
    def divisor(self) -> "Form | None":
        """z, if this is 1 / z."""
        term = self.alone("power")
        return term[1].arguments[0] if term and term[0] == 1 and term[1].parameter == -1 else None

    def add(self, factor: float, other: "Form") -> "Form":
        if factor:
            linear = self.linear
            self.constant += factor * other.constant
            self.terms += [(factor * coefficient, atom) for coefficient, atom in other.terms]
            for column, coefficient in other.linear.items():
                linear[column] = linear.get(column, 0.0) + factor * coefficient
        return self

    def without_zeros(self) -> "Form":
        if not all(self.linear.values()):
            self.linear = {column: coefficient for column, coefficient in self.linear.items() if coefficient}
        return self

    def parts(self) -> Iterator["Form"]:
        """Itself, and all the arguments inside it."""
        yield self
        for _, atom in self.terms:
            for argument in atom.arguments:
                yield from argument.parts()

    def columns(self) -> set[int]:
        return set().union(*(part.linear for part in self.parts()))

    def key(self) -> tuple[Any, ...]:
        """Equal for forms that are written alike."""
        terms = [(a, atom.name, atom.parameter, *map(Form.key, atom.arguments)) for a, atom in self.terms]
        return self.constant, tuple(self.linear.items()), tuple(terms)
