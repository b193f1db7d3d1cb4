"""Say at the start that a run will be long. The thresholds are about a minute on two cores."""

import sys
from typing import Any

from dfk.instance import Instance
from dfk.methods.exact import MAX_EXACT_PAIRS
from dfk.methods.paper.coreset import theorem_4_size
from dfk.solution.assignment.lp import facility_rules, is_wide


def announce(instance: Instance, method: str, certify: bool, options: dict[str, Any]) -> None:
    """Print the steps of this call that are long, each with the size that makes it so."""
    n, k, rules = instance.n_clients, instance.k, len(facility_rules(instance).rows)
    pairs, causes = n * instance.n_facilities, []
    if n * k > 2.5e7:
        causes.append(f"{n:,} clients are assigned to {k:,} centres")
    elif is_wide(instance) and n * k * rules > 2.5e7:
        causes.append(f"each assignment has {k * rules:,} constraints on {n:,} clients")
    if certify and pairs * max(rules, 2) > 1e9:
        causes.append(f"certify bounds {pairs:,} pairs of a client and a facility")

    if method == "search" and options["effort"] >= 20:
        causes.append(f"effort is {options['effort']:g}")
    if method == "exact" and 10_000 < pairs <= MAX_EXACT_PAIRS and options["time_limit"] > 60:
        limit = options["time_limit"]
        causes.append(f"the integer program may use all of its time_limit of {limit:g} s")
    if method == "leaders" and pairs > 1e8:
        causes.append(f"the leaders' sample and bounds read {pairs:,} distances")
    if method == "paper":
        size = options["coreset_size"] or theorem_4_size(instance, options["eta"], options["gamma"])
        size = min(size, n)
        if size * instance.n_facilities > 5e8:
            causes.append(f"the coreset has {size:,} points for {instance.n_facilities:,} sites")
    if causes:
        print(f"dfk: this can take minutes or more: {'; '.join(causes)}.", file=sys.stderr)
