"""Stored terms and specs in a reader's words, with their units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from storage.common.prose import capitalised

_TERMS = {
    "change": "Change (%)",
    "control_clusters": "Control areas",
    "treated_clusters": "Treated areas",
    "extra_units": "Extra, in total",
    "mean_later_effect": "Mean effect after the policy",
    "pretrend_test": "Test of no earlier divergence (Wald statistic)",
    "r_squared": "Share of the variation explained (%)",
}
_SPECS = {"main": "Main", "verdict": "The verdict"}
_KEYS = {"M": "Set length {}", "reference": "Against {}"}
_NEXT_PART = re.compile(r", (?=\w+=)")


def plain(name: str) -> str:
    """A name from the study file, such as a scenario's, as it would start a sentence."""
    return capitalised(name.replace("_", " "))


@dataclass(frozen=True)
class Words:
    """A section's own words, over those that the methods share.

    A term's words end with its unit in brackets. Where that is "(%)", the term is stored as a
    share, and is shown multiplied by 100. A name that has no words is made `plain`.
    """

    terms: Mapping[str, str] = field(default_factory=dict)
    specs: Mapping[str, str] = field(default_factory=dict)

    def term(self, name: str) -> str:
        return self.terms.get(name) or _TERMS.get(name) or plain(name)

    def scale(self, term: str) -> int:
        return 100 if self.term(term).endswith("(%)") else 1

    def spec(self, name: str) -> str:
        """It may have parts, as "type=flats, M=10" has."""
        return self.specs.get(name) or ", ".join(map(self._part, _NEXT_PART.split(name)))

    def _part(self, part: str) -> str:
        if known := self.specs.get(part) or _SPECS.get(part):
            return known
        key, _, value = part.partition("=")
        if not (value and key.isidentifier()):
            return plain(part)
        return _KEYS.get(key, f"{plain(key)}: {{}}").format(value.replace("_", " "))


SHARED = Words()


def continued(sentence: str) -> str:
    """As it would stand inside another."""
    return sentence[:1].lower() + sentence[1:]
