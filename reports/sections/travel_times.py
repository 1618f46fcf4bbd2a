"""Travel times between all pairs of areas."""

import pandas as pd

from reports.kit import atlas, charts
from reports.kit.blocks import Figure, Section, Table
from reports.kit.stored import Stored
from storage.common.prose import number

_LINKS = {
    "reported_links": "Reported",
    "mirrored_links": "Return trips, mirrored",
    "added_links": "Added for isolated areas",
}
_RULES = {
    "drop_home_workers": "Those who work at home are left out.",
    "drop_open_bin": "So that no time is guessed, a top bin with no upper bound is left out.",
    "min_speed_kmh": "Where distances are known, reports under {min_speed_kmh:g} km/h are dropped.",
    "max_speed_kmh": "The most that a report may imply is {max_speed_kmh:g} km/h.",
    "mirror": "A missing return trip takes as long as the outward one.",
    "link_isolated": "An isolated area is linked to those near it.",
}


def section(stored: Stored) -> Section:
    terms, areas = stored.figures, stored.table("area_travel")
    apart = (
        f"the mean pair of the {len(areas):,} areas is {number(terms.mean_minutes)} minutes apart"
    )
    if speed := stored.settings.get("speed_kmh"):
        answer = f"At an assumed {speed:g} km/h in a straight line, {apart}."
        finding, links = f"{answer} These times are not measured.", []
    else:
        answer = f"By the quickest path over reported trips, {apart}."
        finding, links = _finding(terms, len(areas)), [_links(terms)]
    return Section(
        "Travel times",
        finding,
        [_remoteness(stored, areas)],
        question="How long does it take to get around?",
        answer=answer,
        detail={"The links": links},
        method=_method(stored),
    )


def _finding(terms: pd.Series, areas: int) -> str:
    share = "all" if terms.pairs == areas**2 else f"{round(terms.pairs):,} of the"
    finding = (
        f"Shortest paths over {round(terms.reported_links):,} reported links give times for "
        f"{share} {areas**2:,} pairs of areas. The mean pair is "
        f"{number(terms.mean_minutes)} minutes apart"
    )
    if "mean_speed_kmh" in terms:
        finding += f", and the mean speed in a straight line is {number(terms.mean_speed_kmh)} km/h"
    return f"{finding}. Times are as reported, and their sampling error is not estimated."


def _method(stored: Stored) -> str:
    keys = stored.settings
    if speed := keys.get("speed_kmh"):
        said = [f"Each trip runs in a straight line between centroids, at {speed:g} km/h."]
    else:
        said = [
            f"Each pair's mean time in `{keys['commutes']}` is a link of a network, on which the "
            "quickest path was found for every pair."
        ]
        said += [words.format(**keys) for key, words in _RULES.items() if keys[key]]
    if keys["within_area"]:
        said.append("Where areas have shapes, each end of a trip adds the way across its area.")
    return " ".join([*said, "This follows appendix C of Delventhal, Kwon and Parkhomenko (2020)."])


def _links(terms: pd.Series) -> Table:
    links = pd.DataFrame({"Links": _LINKS.values(), "Count": terms[list(_LINKS)].to_numpy(int)})
    return Table.of(links, "The one-way links that paths may use.", name="links")


def _remoteness(stored: Stored, areas: pd.DataFrame) -> Figure:
    label, minutes = "Mean trip to all areas, minutes", areas.mean_minutes.mask(areas.cut_off)
    caption = "How far each area is from the others."
    if areas.geometry.notna().all():
        caption += " Grey areas are cut off." * bool(areas.cut_off.any())
        return atlas.shaded(stored, areas, {label: minutes}, caption, name="remoteness")
    return Figure.of(charts.histogram(minutes.dropna(), label, "Areas"), caption, name="remoteness")
