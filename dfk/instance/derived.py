"""Simpler instances derived from one: a constraint dropped, or fewer clients or facilities."""

from copy import copy
from fractions import Fraction
from typing import Any

import numpy as np

from dfk.instance import Array, Instance
from dfk.instance.groups import disjoint


def changed(instance: Instance, **attributes: Any) -> Instance:
    """A view with other values for these attributes, such as `ceiling` or `max_distance`."""
    view = copy(instance)
    for name, value in attributes.items():
        setattr(view, name, value)
    return view


def for_solvers(instance: Instance, ceiling: float = np.inf) -> Instance:
    """The same problem, with costs cut to `ceiling` and fixed facilities expressed as quotas."""
    view = changed(instance, ceiling=min(ceiling, instance.ceiling))
    view.facility_codes, view.fewest, view.most = instance.colors
    view.facility_labels = tuple(range(len(view.most)))
    return view


class CountingForbidden(Instance):
    """A forbidden pair costs 1, and any other nothing."""

    def distances(self, *arguments: Any, **named: Any) -> Array:
        return np.isinf(super().distances(*arguments, **named)).astype(float)


def without_shares(instance: Instance) -> Instance:
    """All clients in one group, free to go to the nearest centre. The quotas stay."""
    view = changed(instance, cell_sizes=instance.cell_sizes.sum(keepdims=True))
    view.set_groups(disjoint(("all",), np.zeros_like(instance.client_codes)))
    view.exact_beta, view.exact_alpha = (Fraction(0),), (Fraction(1),)
    view.beta, view.alpha = np.zeros(1), np.ones(1)
    view.least_sizes, view.capped = np.broadcast_to(0.0, view.n_facilities), False
    view.capacities = np.broadcast_to(float(view.total), view.n_facilities)
    return view


def without_quotas(instance: Instance) -> Instance:
    """All facilities in one group. Fixed ones stay fixed."""
    codes, k = np.zeros_like(instance.facility_codes), np.array([instance.k])
    return for_solvers(changed(instance, facility_codes=codes, fewest=k, most=k))


def only_at(instance: Instance, centers: Array) -> Instance:
    """The instance whose only facilities are these, in this order, whatever the quotas."""
    return without_quotas(on_facilities(instance, centers))


def on_clients(instance: Instance, clients: Array, weights: Array) -> Instance:
    """These clients alone, with these weights. The facilities and the share bounds stay."""
    view = changed(instance, n_clients=len(clients), weights=weights, whole=False)
    view.clients = instance.clients[clients]
    view.client_codes = instance.client_codes[clients]
    view.cell_sizes = np.bincount(view.client_codes, weights, len(instance.cell_sizes))
    if not instance.capped:
        view.capacities = np.broadcast_to(view.total, view.n_facilities)
    return view


def topped_up(instance: Instance, facilities: Array) -> Array:
    """These facilities, sorted, with the first others of each colour that is short of its quota."""
    parts = [facilities]
    for color, quota in enumerate(instance.most):
        members = np.flatnonzero(instance.facility_codes == color)
        taken = np.isin(members, facilities)
        parts.append(members[~taken][: max(0, quota - taken.sum())])
    return np.unique(np.concatenate(parts))


def on_facilities(instance: Instance, facilities: Array) -> Instance:
    """These facilities alone, numbered from 0. They must be enough for the quotas."""
    view = changed(instance, n_facilities=len(facilities))
    if instance.metric == "precomputed":
        view.clients = instance.clients[:, facilities]
    else:
        view.facilities = instance.facilities[facilities]
    view.facility_codes = instance.facility_codes[facilities]
    view.least_sizes = instance.least_sizes[facilities]
    view.capacities = instance.capacities[facilities]
    view.fixed = np.flatnonzero(np.isin(facilities, instance.fixed))
    available = np.bincount(view.facility_codes, minlength=len(instance.most))
    view.most = np.minimum(instance.most, available)
    return view
