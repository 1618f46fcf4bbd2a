"""A forecast's findings, and its answer in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimators.homes.baseline import PRIOR_PROJECTS, floor_allowed
from estimators.homes.projection import Projection, Range
from estimators.homes.scoring import BY_LIMIT, MODEL, PAST_RATE, Trial
from estimators.homes.tables import AREAS, PIECES
from estimators.homes.years import in_words
from storage.common.findings import Findings, Forecast
from storage.common.notes import Exclusion, Note
from storage.common.prose import about, capitalised, fixed, listed, percent

RULES = {PAST_RATE: "each area's past rate", BY_LIMIT: "building in proportion to the limit"}
DOUBTS = {
    "elasticity": "how strongly building responds to the limit",
    "pace": "the city's future pace of building",
    "luck": "the luck of single projects",
}
_MANY_UNUSED = 0.1
_FAR_BEYOND = 5
"""A limit that is multiplied by more than this is outside the evidence for the elasticity."""


def findings(found: Projection, title: str, shapes: pd.Series | None = None) -> Findings:
    """`title` names the rezoning in mid-sentence. `shapes` are the areas', by id."""
    areas = found.by_area
    if shapes is not None:
        areas = areas.reindex(shapes.index, fill_value=0).assign(geometry=shapes)
    tables = {AREAS: areas.rename_axis("area").reset_index(), PIECES: found.by_piece}
    own = Findings(list(found.estimates()), tables, list(_notes(found)), _exclusions(found))
    trials = (trial.findings for trial in (found.backtest, found.outcome) if trial)
    return sum(trials, own) + answer(found, title).findings


def answer(found: Projection, title: str) -> Forecast:
    years, has_baseline = found.assumed.years, found.town.is_rezoned.any()
    added = found.extra_units(years) if has_baseline else found.extrapolated_units(years)
    scenario = f"{capitalised(title)} {_what_changes(found)}"
    homes = (
        f"about {_count(abs(added.estimate))} {'more' if added.estimate >= 0 else 'fewer'} homes"
    )
    homes += f" permitted in {_span(years)} ({_range(added)})"
    if has_baseline:
        change = found.change
        link = "which is"
        if share := found.assumed.displacement:
            link = f"and with {100 * share:g}% of that taken off as moved from elsewhere, there are"
        effect = (
            f"building there changes by {_signed(change.estimate)} (80% range "
            f"{_signed(change.ci_low)} to {_signed(change.ci_high)}), {link} {homes}"
        )
    else:
        effect = f"there are {homes}, all of it extrapolated from land that is zoned alike"
    return Forecast(
        scenario=scenario,
        added=added.estimate,
        unit="homes",
        low=added.ci_low,
        high=added.ci_high,
        range_covers="80% range, over the elasticity, the city's pace and the luck of projects",
        change=found.change.estimate * found.kept,
        main_assumption=next(iter(found.doubts)),
        is_compared=found.outcome is not None,
        comparison=" ".join(_comparison(found)),
        summary=f"{scenario}; in this scenario, {effect}.",
        details=list(_details(found)),
    )


def _what_changes(found: Projection) -> str:
    pieces, is_allowed = found.town.pieces, found.town.is_allowed
    raised = pieces[is_allowed & (pieces.new_limit > pieces.limit)]
    lowered, opened = pieces[pieces.new_limit < pieces.limit], pieces[~is_allowed]
    parts = []
    if len(raised):
        ratio = floor_allowed(raised, "new_limit").sum() / floor_allowed(raised, "limit").sum()
        parts.append(f"lets {_land(raised)} hold {ratio:.3g} times as much")
    if len(lowered):
        parts.append(f"lowers the limit on {_land(lowered)}")
    if len(opened):
        parts.append(f"newly allows homes on {_land(opened)}")
    return listed(parts)


def _details(found: Projection) -> Iterator[str]:
    assumed, town = found.assumed, found.town
    pace = "an assumed pace" if assumed.pace else f"the pace of {in_words(found.years.past)}"
    if town.is_rezoned.any():
        baseline = _count(found.baseline_units(assumed.years).estimate)
        yield f"At {pace}, the rezoned land would have had about {baseline} homes anyway."
        if found.lost_units >= 1:
            yield f"The gain is net of about {_count(found.lost_units)} lost where the limit falls."
        if not town.is_allowed.all():
            further = found.extrapolated_units(assumed.years)
            yield (
                f"Apart from these, land where homes were not allowed might add about "
                f"{_count(further.estimate)} ({_range(further)}). That is an extrapolation from "
                "land that is already zoned alike."
            )
        if found.completions is not None:
            completed = _count(found.extra_units(found.completions.sum()).estimate)
            yield f"About {completed} of the extra homes would be completed in that time."
    if assumed.displacement:
        yield (
            f"The count of homes leaves out the {100 * assumed.displacement:g}% of the gain that "
            "is assumed to move from elsewhere in the city."
        )
    else:
        yield "Nothing is taken off for homes that would have been built elsewhere in the city."
    yield _elasticity(found)
    yield f"What widens the range most is {DOUBTS[next(iter(found.doubts))]}."


def _elasticity(found: Projection) -> str:
    used, measured = found.elasticity, found.measured
    start = f"The elasticity of building to the limit is {fixed(used.value, 2)}"
    if measured is None:
        return f"{start}, which is assumed."
    if measured.objection:
        why = f"the city's own data got no weight, as {measured.objection}"
        return f"{start}, which is assumed: {why}."
    return (
        f"{start}. The city's own data give {fixed(measured.elasticity, 2)} and got "
        f"{used.measured_weight:.0%} of the weight, and the rest went to an assumed "
        f"{found.assumed.elasticity:g}."
    )


def _comparison(found: Projection) -> Iterator[str]:
    yield f"In a backtest on {_result(found.backtest, 'the model')}"
    if found.outcome is None:
        yield "The backtest does not test the response to a new limit."
    else:
        yield f"After the rezoning, from {_result(found.outcome, 'the forecast')}"
        if found.elasticity.measured_weight:
            yield "If the elasticity was measured on those years, they are no fair test of it."
    yield "This is a scenario, not a validated prediction."


def _result(trial: Trial, subject: str) -> str:
    own, explained = trial.scores.loc[MODEL], trial.scores.deviance_explained
    total = (
        f"{in_words(trial.scored)}, {subject} expected {_count(own.predicted_units, 3)} homes on "
        f"all land, and {_count(own.observed_units, 3)} were permitted."
    )
    if np.isnan(own.deviance_explained):
        return f"{total} The areas do not differ enough to score it on where they went."
    rivals = " and ".join(f"{fixed(explained[rule], 2)} for {RULES[rule]}" for rule in RULES)
    standing = ["so neither simple rule beat it", "so it lost to one simple rule"]
    standing.append("so it lost to both simple rules")
    return (
        f"{total} At saying where, it scored {fixed(own.deviance_explained, 2)} out of 1, against "
        f"{rivals}, {standing[len(trial.winners)]}."
    )


def _notes(found: Projection) -> Iterator[Note]:
    yield from found.years.notes
    for trial in (found.backtest, found.outcome):
        if trial and trial.winners:
            yield Note(
                f"At saying where homes went from {in_words(trial.scored)}, the model lost to "
                f"{' and to '.join(RULES[rule] for rule in trial.winners)}. Do not rely on its "
                "figures for single areas.",
                spec=trial.spec,
            )
    if found.measured and found.measured.objection:
        yield Note(f"The verdict in `measured` gets no weight, as {found.measured.objection}.")
    town = found.town
    unused = sorted((each for each in town.left_out if each.count), key=lambda each: -each.count)
    if (count := sum(each.count for each in unused)) > _MANY_UNUSED * (count + len(town.projects)):
        yield Note(
            f"The forecast leaves out {count:,} of the {count + len(town.projects):,} permits, "
            f"most often for the reason '{unused[0].reason}'. Unless that is meant, check that the "
            "zones, the areas and any parcels cover the whole place."
        )
    projects = town.built(found.years.past).projects[town.is_rezoned].sum()
    if town.is_rezoned.any() and projects < PRIOR_PROJECTS:
        yield Note(
            f"Only {projects:.0f} of the window's projects lay on the rezoned land, so its "
            "baseline rests mostly on what other land built."
        )
    gain = found.by_piece.extra_units.clip(lower=0)
    if (far_out := gain[found.response.ratio > _FAR_BEYOND].sum()) > 0.25 * gain.sum():
        yield Note(
            f"{far_out / gain.sum():.0%} of the gain is on land whose limit is multiplied by more "
            f"than {_FAR_BEYOND}. One elasticity may not hold over so large a change."
        )


def _exclusions(found: Projection) -> list[Exclusion]:
    town = found.town
    inside = town.during(found.years.past)
    return [
        *town.left_out,
        Exclusion("outside the window", len(town.projects) - len(inside)),
        Exclusion("where homes were not yet allowed", int((~town.is_allowed[inside.piece]).sum())),
    ]


def _count(homes: float, digits: int = 2) -> str:
    return about(round(float(homes)), digits)


def _range(homes: Range) -> str:
    return f"80% range {_count(homes.ci_low)} to {_count(homes.ci_high)}"


def _signed(share: float) -> str:
    return "+" * bool(share > 0) + percent(share, 2)


def _span(years: int) -> str:
    return "one year" if years == 1 else f"{years} years"


def _land(pieces: pd.DataFrame) -> str:
    return f"{about(float(pieces.hectares.sum()))} hectares"
