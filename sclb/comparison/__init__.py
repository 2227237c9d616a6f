"""A study's defaults against their rivals, on real tables with every reward known."""

from sclb.comparison._figures import RANDOM_RIDGE, figure
from sclb.comparison._results import TABLES, changes, median_change, results

__all__ = ["RANDOM_RIDGE", "TABLES", "changes", "figure", "median_change", "results"]
