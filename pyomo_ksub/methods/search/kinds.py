"""All of the search that needs numba, to be imported in one go."""

from .cutoff import NAME, CutoffPasses
from .driver import Tree
from .joint.cutter import Cutter
from .joint.root import JointSearch
from .single.root import SingleSearch

__all__ = ["NAME", "CutoffPasses", "Cutter", "JointSearch", "SingleSearch", "Tree"]
