"""Readers of users' files, and simulated data. What a reader drops, fills or assumes is a `DataWarning`."""

from .binning import discretize
from .faers import Reports, read_faers
from .features import FeatureTable, read_features
from .graphs import read_graph
from .interactions import REACTION_GROUPS, Interactions, find_interactions
from .positions import read_positions
from .readings import Readings, read_readings
from .simulated import simulate_building, simulate_features, simulate_reports

__all__ = [
    "REACTION_GROUPS",
    "FeatureTable",
    "Interactions",
    "Readings",
    "Reports",
    "discretize",
    "find_interactions",
    "read_faers",
    "read_features",
    "read_graph",
    "read_positions",
    "read_readings",
    "simulate_building",
    "simulate_features",
    "simulate_reports",
]
