"""Simpler instances derived from one: a constraint dropped, or fewer clients or facilities.

Each is a view: a shallow copy that shares the original's arrays, and is not checked again.
"""

from copy import copy
from fractions import Fraction

import numpy as np

from dfk.instance import Array, Index, Instance
from dfk.instance.definition import ALL
from dfk.instance.groups import disjoint


def changed(instance: Instance, **attributes: object) -> Instance:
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

    def distances(self, facilities: Index = ALL, clients: Index = ALL) -> Array:
        """1 for each forbidden pair of these facilities and clients, and otherwise 0."""
        true_distances = super().distances(facilities, clients)
        return np.isinf(true_distances).astype(float)


def without_shares(instance: Instance) -> Instance:
    """All clients in one group, free to go to the nearest centre. The quotas stay."""
    view = changed(instance, cell_sizes=instance.cell_sizes.sum(keepdims=True))
    view.set_groups(disjoint(("all",), np.zeros_like(instance.client_codes)))
    view.exact_beta = (Fraction(0),)
    view.exact_alpha = (Fraction(1),)
    view.beta = np.zeros(1)
    view.alpha = np.ones(1)
    view.least_sizes = np.broadcast_to(0.0, view.n_facilities)
    view.capped = False
    view.capacities = np.broadcast_to(float(view.total), view.n_facilities)
    return view


def without_quotas(instance: Instance) -> Instance:
    """All facilities in one group. Fixed ones stay fixed."""
    codes = np.zeros_like(instance.facility_codes)
    k = np.array([instance.k])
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
        short_by = max(0, quota - taken.sum())
        parts.append(members[~taken][:short_by])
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
