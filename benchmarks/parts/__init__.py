"""The benchmark's parts, in the order in which they run. Each makes one table of the page."""

from benchmarks.parts import constraints, fair_peers, first_call, optima, peers, proofs, sizes

PARTS = {
    part.name: part
    for part in (
        peers.onebatch,
        peers.fasterpam,
        fair_peers.holistic,
        peers.pbp,
        peers.assign,
        optima.published,
        optima.unseen,
        optima.small,
        sizes.whole,
        sizes.large,
        proofs.gaps,
        proofs.million,
        proofs.exact,
        proofs.paper,
        constraints.census,
        constraints.marginal,
        first_call.startup,
    )
}
