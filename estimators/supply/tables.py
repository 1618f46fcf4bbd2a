"""The tables of times to develop, and of the supply that follows from them."""

from storage.common.tables import GEOMETRY, ROW_ID, Column, Table

PERCENTILES = (10, 25, 50, 75, 90)

_STAGE = Column("stage", "VARCHAR", "'total', or the name of a stage.")
_REGION = Column("region", "VARCHAR", "The region.")

REGIONS = Table(
    "derived",
    "regions",
    "The time to develop of each region that has one, for other analyses to use.",
    (
        Column("id", "VARCHAR", "The region."),
        Column("quarters", "DOUBLE", "Its median, by the analysis's `measure`."),
        GEOMETRY,
    ),
)
PROJECTS = Table(
    "derived",
    "durations",
    "Each project's duration, or the reason why it has none.",
    (
        ROW_ID,
        _REGION,
        Column("status", "VARCHAR", "'completed', 'open', 'missing', or why it is left out."),
        Column("quarters", "DOUBLE", "From its start to its completion; if open, to `as_of`."),
        Column("adjusted_quarters", "DOUBLE", "The same at the mean traits, builder and year."),
        Column("weight", "DOUBLE", "One over the chance that a project like it has a duration."),
    ),
)
REGION_TIMES = Table(
    "results",
    "region_development_times",
    "Each region's median time to develop. NULL where too few projects are complete.",
    (
        _REGION,
        Column("completed", "BIGINT", "Projects with a duration."),
        Column("open", "BIGINT", "Projects still under way, whose durations are censored."),
        Column("missing", "BIGINT", "Finished projects that lack a date."),
        Column(
            "quarters", "DOUBLE", "Of completed projects, at the mean traits, builder and year."
        ),
        Column("raw_quarters", "DOUBLE", "Of completed projects, as they are."),
        Column("weighted_quarters", "DOUBLE", "As `quarters`, weighted for missing durations."),
        Column("kaplan_meier_quarters", "DOUBLE", "With open projects; NULL if half never end."),
        GEOMETRY,
    ),
)
STAGES = Table(
    "results",
    "development_stages",
    "The distribution of durations, in quarters, in total and by stage.",
    (
        _STAGE,
        Column("ended", "BIGINT", "Projects that have been through it."),
        Column("open", "BIGINT", "Projects that are still in it."),
        Column("mean", "DOUBLE", "Of those that have been through it."),
        Column("std_dev", "DOUBLE", "Their standard deviation."),
        *(Column(f"p{p}", "DOUBLE", f"Their {p}th percentile.") for p in PERCENTILES),
        Column("kaplan_meier", "DOUBLE", "The median, allowing for those still in it."),
    ),
)
CURVES = Table(
    "results",
    "development_curves",
    "The Kaplan-Meier curve of each stage.",
    (
        _STAGE,
        Column("quarters", "DOUBLE", "Time since the stage began."),
        Column("share_open", "DOUBLE", "The share of projects that are still in it."),
        Column("ci_low", "DOUBLE", "Lower end of the share's interval."),
        Column("ci_high", "DOUBLE", "Its upper end."),
    ),
)
BALANCE = Table(
    "results",
    "development_balance",
    "The traits of finished projects that have a duration, and of those that lack one.",
    (
        Column("trait", "VARCHAR", "A trait; or for text, one of its values."),
        Column("sample_mean", "DOUBLE", "Its mean among projects with a duration."),
        Column("missing_mean", "DOUBLE", "Its mean among those without."),
        Column("t_statistic", "DOUBLE", "Welch's statistic for the difference."),
        Column("p_value", "DOUBLE", "Of no difference."),
    ),
)

_DEFINITION = Column("definition", "VARCHAR", "'main', or the name of one of the `definitions`.")
_SUMMARY = (
    Column("count", "BIGINT", "How many there are."),
    Column("mean", "DOUBLE", "Their mean, in quarters."),
    Column("std_dev", "DOUBLE", "Their standard deviation."),
    *(Column(f"p{p}", "DOUBLE", f"Their {p}th percentile.") for p in PERCENTILES),
)
SPREAD = Table(
    "results",
    "development_spread",
    "The distribution of the regions' medians, by each definition of the dates and each measure.",
    (_DEFINITION, Column("measure", "VARCHAR", "As in the key `measure`."), *_SUMMARY),
)
OTHER_STAGES = Table(
    "results",
    "development_definitions",
    "The distribution of completed durations, by each other definition of the dates.",
    (_DEFINITION, _STAGE, *_SUMMARY),
)
OVERLAP = Table(
    "results",
    "development_overlap",
    "Finished projects, by whether the main and another definition give them a duration.",
    (
        _DEFINITION,
        Column("has_main", "BOOLEAN", "Whether they have one by the main dates."),
        Column("has_other", "BOOLEAN", "Whether they have one by the definition's."),
        Column("projects", "BIGINT", "How many there are."),
    ),
)
DENSITIES = Table(
    "results",
    "development_densities",
    "Kernel densities of completed durations, by the main dates and by each other definition.",
    (
        _DEFINITION,
        Column("quarters", "DOUBLE", "The duration."),
        Column("main", "DOUBLE", "By the main dates, among projects that have both durations."),
        Column("other", "DOUBLE", "By the definition's, among the same projects."),
        Column("other_only", "DOUBLE", "By the definition's, among those with no main duration."),
    ),
)
COMPLETIONS = Table(
    "results",
    "development_completions",
    "Homes completed in each year, and their share of an official count.",
    (
        Column("type", "VARCHAR", "The type of home; NULL for all types together."),
        Column("year", "INTEGER", "The year of completion."),
        Column("projects", "BIGINT", "Projects completed in the regions."),
        Column("units", "DOUBLE", "Their homes."),
        Column("official_units", "DOUBLE", "Those in `official_completions`."),
        Column("coverage", "DOUBLE", "The first over the second."),
    ),
)
CHANGED_PLANS = Table(
    "results",
    "development_off_plan",
    "How often completed projects have more or fewer homes than were first planned.",
    (
        Column("threshold", "DOUBLE", "The gap between the two, in logs."),
        Column("share", "DOUBLE", "The share of projects with at least that gap, either way."),
        Column("projects", "BIGINT", "Completed projects that have both numbers."),
    ),
)

ALL = (
    REGIONS,
    PROJECTS,
    REGION_TIMES,
    STAGES,
    CURVES,
    BALANCE,
    SPREAD,
    OTHER_STAGES,
    OVERLAP,
    DENSITIES,
    COMPLETIONS,
    CHANGED_PLANS,
)

OFF_PLAN = Table(
    "results",
    "off_plan_shares",
    "The share of projects that the model has ending off plan, at each theta that was tried.",
    (
        Column("theta", "DOUBLE", "The elasticity of substitution between stages."),
        Column("share", "DOUBLE", "The share off plan by at least the threshold."),
    ),
)
THETA = Table(
    "derived",
    "theta",
    "The theta that a supply analysis used, for other analyses to take.",
    (
        Column("theta", "DOUBLE", "The elasticity of substitution between stages."),
        Column("is_calibrated", "BOOLEAN", "False if it is the one that was set, or the default."),
    ),
)

REGION_SUPPLY = Table(
    "results",
    "region_supply",
    "The supply side of each region, as the analysis used it.",
    (
        Column("region", "VARCHAR", "The region."),
        Column("quarters", "INTEGER", "P, its time to develop, to the nearest quarter."),
        Column("gamma", "DOUBLE", "The elasticity of its permits to the house price."),
        Column("long_run_elasticity", "DOUBLE", "gamma + alpha / (1 - alpha)."),
        Column("floored", "BOOLEAN", "Whether gamma was raised to 0 from below."),
        GEOMETRY,
    ),
)

GROUPS = Table(
    "results",
    "region_groups",
    "The group of each region, for comparing their elasticities.",
    (Column("region", "VARCHAR", "The region."), Column("region_group", "VARCHAR", "Its group.")),
)
