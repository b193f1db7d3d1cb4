"""Say at the start that a run will be long. The thresholds are about a minute on two cores."""

import sys

from dfk.instance import Instance
from dfk.solution.assignment.lp import facility_rules, is_wide
from dfk.support.catalog import record_of


def announce(instance: Instance, method: str, certify: bool, options: dict[str, object]) -> None:
    """Print the steps of this call that are long, each with the size that makes it so."""
    n, k = instance.n_clients, instance.k
    rules = len(facility_rules(instance).rows)
    pairs = n * instance.n_facilities
    causes = []
    if n * k > 2.5e7:
        causes.append(f"{n:,} clients are assigned to {k:,} centres")
    elif is_wide(instance) and n * k * rules > 2.5e7:
        causes.append(f"each assignment has {k * rules:,} constraints on {n:,} clients")
    if certify and pairs * max(rules, 2) > 1e9:
        causes.append(f"certify bounds {pairs:,} pairs of a client and a facility")
    causes += record_of(method).long_steps(instance, **options)
    if causes:
        print(f"dfk: this can take minutes or more: {'; '.join(causes)}.", file=sys.stderr)
