"""The benchmark's parts, in the order in which they run. Each makes one table of the page."""

from benchmarks.parts import (
    constraints,
    fair_peers,
    first_call,
    optima,
    peers,
    plain_file,
    proofs,
    sizes,
)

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
        optima.small_marginal,
        sizes.whole,
        constraints.strict,
        sizes.large,
        proofs.gaps,
        proofs.target,
        proofs.redrawn,
        proofs.million,
        proofs.exact,
        proofs.paper,
        plain_file.algorithm1,
        constraints.census,
        constraints.marginal,
        first_call.startup,
    )
}
