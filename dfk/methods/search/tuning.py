"""Every number that tunes the search, and what it trades. None affects what is feasible or proved.

Work is counted in array elements, never seconds, so the result does not depend on the machine.
"""

from typing import NamedTuple


class Level(NamedTuple):
    """One sketch of the instance, and the local searches on it. More of anything is slower."""

    clients: int  # sampled; more estimate a cost better
    bundles: int  # of neighbours, into which those are merged; more tell close centres apart
    keep: int  # candidates for each centre, around it after the first level; more reach further
    starts: int  # more escape a poor local optimum
    budget: float  # work for each start
    patience: int  # kicks in a row that may fail, for each centre
    dives: int = 0  # roundings of the LP relaxation, which find what swaps miss at a large k


class Tuning(NamedTuple):
    """The search's parameters."""

    # Small instances are searched whole. Others go through levels, from coarse to fine.
    whole_pairs: int = 40_000_000  # clients × facilities; above this the table is too large
    whole_pairs_each: int = 100_000  # for each centre; above this, levels are quicker
    whole_cluster: int = 100  # clients; levels would blur clusters this small
    whole: Level = Level(10_000, 10_000, keep=10**5, starts=1, budget=1e8, patience=3, dives=2)
    whole_fair: Level = Level(10_000, 10_000, keep=10**5, starts=1, budget=1e9, patience=6)
    nearest: tuple[Level, ...] = (
        Level(clients=10_000, bundles=1_000, keep=10, starts=3, budget=5e7, patience=1),
        Level(clients=50_000, bundles=4_000, keep=3, starts=3, budget=5e7, patience=0),
        Level(clients=100_000, bundles=50_000, keep=8, starts=1, budget=3e8, patience=0),
    )
    nearest_of_many: tuple[Level, ...] = (
        Level(clients=10_000, bundles=1_000, keep=10, starts=3, budget=1e8, patience=0, dives=1),
        Level(clients=50_000, bundles=6_000, keep=3, starts=1, budget=1e8, patience=0, dives=1),
        Level(clients=100_000, bundles=12_000, keep=6, starts=1, budget=2e8, patience=0),
    )
    fair: tuple[Level, ...] = (
        Level(clients=10_000, bundles=1_000, keep=10, starts=8, budget=3e8, patience=4),
        Level(clients=50_000, bundles=8_000, keep=4, starts=5, budget=6e8, patience=3),
        Level(clients=200_000, bundles=50_000, keep=12, starts=1, budget=1.5e9, patience=0),
    )

    agreement: int = 2  # starts that must end at the same centres to spare the others
    nothing_to_gain: float = 1e-4  # no kicks follow once a dive's bound is this near to the cost
    worthwhile: float = 5e-4  # nor regions, nor a strict search, once a bound is this near

    # How the levels follow k.
    dives_from: int = 10  # below this k, kicks find as much as dives do
    many: int = 24  # above this k, regions gain more in the same time than levels do
    budget_k: tuple[int, int] = 10, 40  # between these, the budget grows in proportion to k
    spare_patience: int = 5  # added to k, so that a small k still gets enough kicks
    bundles_each: int = 40  # at least, for each centre, or the sketch blurs its clusters

    # The fair pass gets its full effort if any of these is reached, and less the further off.
    costly_fairness: float = 0.1  # as a part of the cost, which is the most that the pass can gain
    few_clients: int = 4_000  # then each one matters, and full effort is cheap
    many_rules: float = 6.5  # then the best centres can be far from the nearest pass's
    effort_clients: tuple[int, int] = 1_000, 10_000  # between these it grows with the clients

    # Sketches.
    candidates: int = 1_000  # facilities in a first sketch, at least; swaps read them all
    oversampling: int = 30  # drawn for each candidate; more find small remote clusters
    group_sample: int = 200  # clients of each group at least, or its prices are noise
    max_duals: int = 300  # past this the rarest groups are merged, for a quicker LP
    max_cells: int = 40_000_000  # facilities × bundles, for memory
    fewest_bundles: int = 1_000  # even so
    landmarks: int = 24  # facilities whose distances describe a client; more bundle it better
    shared_distance: float = 0.8  # the part of its mean distance that such a description drops
    shortlist_clients: int = 150  # that price a cluster's candidates, for each that is kept
    shortlist_depth: int = 10  # nearest facilities looked through, at least, for each that is kept
    shortlist_priced: int = 100  # for each that is kept, shared among the colours

    # Local search.
    kick_moves: int = 3  # centres at most, and one more for every ten; more undo more
    swap_margins: tuple[float, ...] = 0.03, 0.003  # of a cluster's cost: large gains come first
    call_work: int = 100_000  # what a step's Python overhead is worth

    # Dives.
    horizon: float = 1.5  # times the distance to a client's second centre; further is slower
    dive_pairs: int = 4_000_000  # within the horizons, for memory
    core: int = 4  # facilities for each centre that a dive keeps, besides the relaxation's
    dive_steps: int = 30  # of the climb after each stage; the first climb takes ten times as many
    dive_pace: float = 0.02  # at which those climbs start, as they are near the top
    sure: float = 0.97  # a stage fixes what is opened this often
    bold: float = 0.12  # and this part of the rest; more is quicker, and errs more
    blur: tuple[float, float] = 0.1, 0.3  # for each further dive, and at most, so that they differ

    # Regions.
    region_clusters: tuple[int, int] = 4, 12  # more trade more people, in a slower LP
    plain_region_clusters: int = 50  # where no share binds, so that there is no LP
    region_duals: int = 120  # between those sizes, as many clusters as make this many duals
    region: Level = Level(clients=20_000, bundles=1_000, keep=8, starts=1, budget=8e7, patience=6)
    region_work: float = 4.5e6  # rounds × clients × clusters, under ten rules or fewer
    region_rounds: tuple[int, int] = 2, 18
    refresh: int = 3  # rounds between assignments of the whole, which move people between regions

    # The strict search.
    strict: Level = Level(50_000, 2_000, keep=0, starts=1, budget=7e8, patience=24)
    strict_k: int = 30  # at most, as the moves grow with its square
    strict_recentrings: int = 10  # on all clients and facilities, at the end
    settled: float = 0.005  # above the LP; then better centres promise more than better sizes
    second_effort: float = 3  # of the search for those centres
    transfer: int = 40  # people that one move may pass on
    transfers_each: int = 4  # moves tried from one seating, for each centre
    new_sizes: float = 0.7  # how often a kick draws new sizes, rather than shuffle the old
    empty: float = 1.01  # a cluster is left empty only if that saves more than this factor


TUNING = Tuning()
