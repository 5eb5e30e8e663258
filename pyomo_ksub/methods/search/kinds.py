"""All of the search that needs numba, to be imported in one go."""

from .by_type.tree import BranchAndPrice
from .cutoff import NAME, CutoffPasses
from .driver import Tree
from .joint.cutter import Cutter
from .joint.root import JointSearch
from .single.root import SingleSearch

__all__ = ["NAME", "BranchAndPrice", "CutoffPasses", "Cutter", "JointSearch", "SingleSearch", "Tree"]
