"""The integer program, on the pairs that are not forbidden.

With y_f for "facility f opens", x_cf for the part of client c that f serves, and w_c its weight:

    minimise    Σ w_c · d(c, f) · x_cf
    subject to  Σ_f x_cf = 1,   0 ≤ x_cf ≤ y_f,   Σ_f y_f = k,   y_f ∈ {0, 1}
                β_h · size_f ≤ people_fh ≤ α_h · size_f        for each group h
                least_f · y_f ≤ size_f ≤ most_f · y_f
                the quotas, and y_f = 1 for a fixed facility.

Here people_fh is the weight of group h that f serves, and size_f all the weight that it serves.
A strict program also asks for whole people.

HiGHS's tolerances are absolute, so large groups are counted in large units, and not in whole
people. That only relaxes the program, so its bound and its "infeasible" still hold. Whole people
then come from a second program, in which all but a few stay where the first one put them.
"""

import warnings
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from dfk.instance import Array, Instance
from dfk.solution import Solution
from dfk.solution.assignment.counts import MAX_WHOLE, size_step, slack, units
from dfk.solution.assignment.rounding import adding, round_assignment, rounded
from dfk.support.budgets import highs_limit, now

if TYPE_CHECKING:
    from cvxpy import Constraint, Expression

MOVABLE = 1e5  # people in the second program; more can mend more, and are counted less surely
UNEVEN = 100  # the ratio of the heaviest to the lightest client, from which weights need care
LEEWAY = 1e-3  # in each rule on uneven weights, in the unit of sizes: a 1e-7th of all people
# HiGHS can err, so "infeasible" counts only if it says so under each of these.
SETTINGS: list[dict[str, str | float]] = [
    {"presolve": "on"},
    {"presolve": "off"},
    {"presolve": "off", "mip_feasibility_tolerance": 1e-8},
]


class Answer(NamedTuple):
    """The solver's best centres and portions (None if none), its bound, and whether it finished."""

    centers: Array | None
    portions: Array | None
    bound: float
    finished: bool


class Program:
    """Open whole `facilities` y, and send a part x of a client along each pair.

    `seated` has the people, clients × facilities, who are placed already. `rules` holds the
    constraints that a user can loosen, under the words that name them.
    """

    def __init__(
        self, instance: Instance, facilities: Array, strict: bool, seated: Array | None = None
    ) -> None:
        import cvxpy as cp  # it takes a second to import

        self.instance = instance
        self.facilities = facilities
        self.seated = np.zeros((instance.n_clients, len(facilities))) if seated is None else seated
        weights = instance.weights - self.seated.sum(axis=1)
        distances = instance.distances(facilities)
        # These four, like x, have an entry for each allowed pair.
        self.sites, self.clients = np.nonzero((distances < np.inf) & (weights > 0))
        self.weights = weights[self.clients]
        self.lengths = distances[self.sites, self.clients]
        self.x = x = cp.Variable(len(self.sites), nonneg=True)
        self.y = y = cp.Variable(len(facilities), boolean=True)

        # Beside huge weights, tiny ones mislead HiGHS's presolve, and make it miss thin regions.
        self.uneven = bool(self.weights.max() > UNEVEN * self.weights.min())
        self.leeway = LEEWAY if self.uneven else 0.0

        # A cell is a combination of groups. Each has its own unit, and the sizes have another.
        n_cells = len(instance.cell_sizes)
        cells = instance.client_codes
        free = np.bincount(cells, weights, n_cells)  # each cell's people who are not yet seated
        unit = units(free, strict)
        size_unit = float(units(free.sum(), strict))
        counts = cp.Variable((len(facilities), n_cells), bounds=[0, 2 * (free / unit).max()])
        negligible = free / size_unit < self.leeway / n_cells  # tiny entries would upset HiGHS
        sizes = counts @ np.where(negligible, 0, unit / size_unit)
        cell_of_pair = cells[self.clients]
        count_of_pair = self.sites * n_cells + cell_of_pair  # its place in the flattened counts
        carried = adding(count_of_pair, counts.size, self.weights / unit[cell_of_pair])
        self.always = [
            adding(self.clients, len(weights))[weights > 0] @ x == 1,  # everyone is served,
            x <= y[self.sites],  # by open facilities,
            carried @ x == cp.vec(counts, order="C"),  # and counted there
            cp.sum(y) == instance.k,
        ]

        seated_counts = (adding(cells, n_cells) @ self.seated).T
        people = counts @ (instance.members * unit).T
        self.rules = self._share_rules(people, sizes, size_unit, seated_counts)

        seated_sizes = seated_counts.sum(axis=1)
        least = (instance.least_sizes[facilities] - seated_sizes) / size_unit
        most = (instance.capacities[facilities] - seated_sizes) / size_unit
        self.rules["min_size"] = [sizes >= cp.multiply(least, y) - self.leeway]
        if instance.capped:
            self.rules["max_size"] = [sizes <= cp.multiply(most, y) + self.leeway]

        have = adding(instance.facility_codes[facilities], len(instance.most)) @ y
        self.rules[instance.quotas_in_words] = [have >= instance.fewest, have <= instance.most]
        self.rules["the fixed facilities"] = [y >= np.isin(facilities, instance.fixed)]

        if strict:  # whole counts are enough: the rest is a flow, which has a whole optimum
            whole = partial(cp.Variable, len(facilities), integer=True)
            wholes = [counts[:, h] == whole() for h in np.flatnonzero(unit == 1)]
            if size_unit > 1 and instance.total <= MAX_WHOLE * size_step(instance):
                step = size_step(instance) / size_unit  # a fair size is a multiple of it
                off_step = sizes - whole() * step
                wholes += [off_step <= self.leeway, off_step >= -self.leeway]
            self.rules["whole people with no violation (strict)"] = wholes

    def _share_rules(
        self, people: "Expression", sizes: "Expression", unit: float, seated_counts: Array
    ) -> dict[str, list["Constraint"]]:
        """The bounds on the shares, by name. `sizes` are in the `unit`, and `people` are not.

        Each row is divided by its share, so that a rare group's is as sharp as any other.
        """
        instance = self.instance
        above_least, below_most = slack(instance, seated_counts)
        sides = [
            ("least", instance.beta, above_least, -1, 0),
            ("most", instance.alpha, below_most, 1, 1),
        ]
        rules = {}
        for side, shares, room, sign, no_bound in sides:
            for h, share in enumerate(shares):
                excess = sign * (people[:, h] - share * unit * sizes) - room[:, h]
                name = f"a share of at {side} {share:.4g} for {instance.group_labels[h]!r}"
                if share != no_bound and instance.group_sizes[h]:  # else it always holds
                    scale = unit * max(share, 1e-11)
                    rules[name] = [excess / scale <= self.leeway]
        return rules

    def solve(self, scale: float, seconds: float, rules: Iterable[str] | None = None) -> Answer:
        """The cheapest answer or, if `scale` is infinite, any. Else `scale` is near the optimum.

        Costs far above it are cut down, which can only lower the bound. An infinite bound says
        that there is no answer under these `rules`, which by default are all.
        """
        import cvxpy as cp

        lightest = 1 if self.instance.whole else self.weights.min()
        ceiling = 1e3 * scale / lightest
        costs = np.minimum(self.lengths, ceiling) * self.weights
        unit = float(scale) / 1e4  # the tolerances are absolute, so put the optimum near 10,000
        objective = np.minimum(costs / unit, 1e10) @ self.x
        chosen = self.rules if rules is None else rules
        constraints = self.always + [each for name in chosen for each in self.rules[name]]
        problem = cp.Problem(cp.Minimize(objective), constraints)

        deadline = now() + seconds
        first = 1 if self.uneven else 0  # uneven weights start without the presolve
        for setting in SETTINGS[first:] + SETTINGS[:first]:
            seconds_left = max(deadline - now(), 1e-3)
            limits = highs_limit(seconds_left) | {"mip_rel_gap": 0.0}
            try:
                with warnings.catch_warnings(action="ignore"):  # cvxpy warns of a time limit
                    problem.solve(cp.HIGHS, small_matrix_value=1e-12, **limits, **setting)
            except (cp.SolverError, ValueError):  # HiGHS gave up, which proves nothing
                return Answer(None, None, 0.0, False)
            if problem.status not in (cp.INFEASIBLE, "infeasible_or_unbounded"):
                break
        else:
            return Answer(None, None, np.inf, True)

        lower = float(problem.solver_stats.extra_stats.mip_dual_bound) * unit
        if not 0 < lower < np.inf:
            lower = 0.0
        finished = problem.status == cp.OPTIMAL
        if self.y.value is None or round(self.y.value.sum()) != self.instance.k:
            return Answer(None, None, lower, finished)
        opened = self.y.value > 0.5
        # Undo what the tolerances allow: negative parts, closed sites, and sums that are not 1.
        parts = np.where(opened[self.sites], self.x.value.clip(0), 0)
        parts /= np.bincount(self.clients, parts)[self.clients]
        portions = self.seated.copy()
        portions[self.clients, self.sites] += parts * self.weights
        return Answer(self.facilities[opened], portions[:, opened], lower, finished)

    def exclude(self, centers: Array) -> None:
        """Rule out these centres, which only the solver's tolerances let pass."""
        how_many_open = np.isin(self.facilities, centers) @ self.y
        self.always.append(how_many_open <= len(centers) - 1)


def as_solution(instance: Instance, answer: Answer, strict: bool, seconds: float) -> list[Solution]:
    """The answer as a solution, if it has centres with room. The audit may still fault that."""
    if answer.centers is None or not instance.has_room(answer.centers):
        return []
    solution = rounded(instance, answer.centers, "exact")
    if not strict:
        return [solution]
    distances = instance.distances(answer.centers)
    portions = round_assignment(instance, sparse.csr_array(answer.portions), distances, True)
    solution = solution.with_portions(portions)
    if solution.violation or solution.size_violation:
        # Free about `MOVABLE` people: each cell's share, spread over the pairs that it uses.
        cells = instance.client_codes
        clients, _ = portions.nonzero()
        pairs_used = np.bincount(cells[clients], minlength=len(instance.cell_sizes))
        movable_of_cell = MOVABLE * instance.cell_sizes / instance.total
        movable = movable_of_cell // np.maximum(pairs_used, 1)
        seated = np.maximum(portions.toarray() - movable[cells, None], 0)
        scale = (solution.cost or 1) * min(1, MOVABLE / instance.total)
        second = Program(instance, answer.centers, strict=True, seated=seated)
        mended = second.solve(scale, seconds).portions
        if mended is not None:
            portions = round_assignment(instance, sparse.csr_array(mended), distances, True)
    return [solution.with_portions(portions)]


def conflict(instance: Instance, strict: bool, seconds: float) -> list[str] | None:
    """Rules that cannot all hold, none of which is spare. None unless that is proved in time."""
    deadline = now() + seconds
    program = Program(instance, np.arange(instance.n_facilities), strict)

    def impossible(rules: list[str]) -> bool:
        return program.solve(np.inf, deadline - now(), rules).bound == np.inf

    needed = list(program.rules)
    if not impossible(needed):
        return None
    for name in program.rules:
        others = [each for each in needed if each != name]
        if now() < deadline and impossible(others):
            needed = others
    return needed
