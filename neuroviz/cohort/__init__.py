"""Statistics on tables with a row per recording. Each function returns tidy tables."""

from neuroviz.cohort.baseline import against_baseline, condition_distances, rank_features
from neuroviz.cohort.columns import by_side, feature_columns
from neuroviz.cohort.comparable import units, usable
from neuroviz.cohort.comparisons import compare_groups, correlations, paired, trends
from neuroviz.cohort.confounding import confounding
from neuroviz.cohort.distributions import densities, describe_groups, place_in_cohort, summary
from neuroviz.cohort.joining import exclusions, join, select, unmatched
from neuroviz.cohort.longitudinal import group_by_time, mixed_models
from neuroviz.cohort.pca import principal_components
from neuroviz.cohort.reliability import bland_altman, icc, krippendorff_alpha, repeats, retest_reliability
from neuroviz.cohort.roles import describe, guess_roles

__all__ = [
    "against_baseline",
    "bland_altman",
    "by_side",
    "compare_groups",
    "condition_distances",
    "confounding",
    "correlations",
    "densities",
    "describe",
    "describe_groups",
    "exclusions",
    "feature_columns",
    "group_by_time",
    "guess_roles",
    "icc",
    "join",
    "krippendorff_alpha",
    "mixed_models",
    "paired",
    "place_in_cohort",
    "principal_components",
    "rank_features",
    "repeats",
    "retest_reliability",
    "select",
    "summary",
    "trends",
    "units",
    "unmatched",
    "usable",
]


def __dir__() -> list[str]:
    return __all__
