"""The kernel for a plug-in: N-antenna vectors, but only for the estimates of the known users.

All other links follow from VᴴV, as they do for the built-in precoders.
"""

import numpy as np

from cea_zf.base.streams import complex_normal_single
from cea_zf.engines.cost import Cost, Size
from cea_zf.engines.fast.beams import Beams, Setting
from cea_zf.engines.fast.links import Links
from cea_zf.engines.fast.wishart import Draws, diagonal_of
from cea_zf.phy.knowledge import KnownLinks


def from_vectors(links: Links, draws: Draws, at: Setting) -> Beams:
    selection, K = links.selection.first(at.users), at.K
    known = KnownLinks.of(links.direction, links.view, selection)
    b, rng = len(at.users), draws.estimates()
    gram, response = (
        np.empty((b, K, K), complex),
        np.zeros((b, at.estimates_used.max(), K), complex),
    )
    numbers = links.estimate_index_of(selection.users) if links.csi.shares_estimates else None
    for i, (m, count) in enumerate(zip(at.users, at.estimates_used, strict=True)):
        X = complex_normal_single(rng, count, at.N).astype(complex)
        rows = X if numbers is None else X[numbers[i, :m]]
        V = at.function(known.knowledge(i, rows, None, draws.streams))
        np.matmul(X, V, out=response[i, :count])
        np.matmul(V.conj().T, V, out=gram[i])
    norms = diagonal_of(gram).real.copy()
    scale = norms[:, None] ** -0.5
    gram *= scale * scale.swapaxes(1, 2)
    diagonal_of(gram)[:] += 1e-13 * K  # beams may be parallel
    factor = np.linalg.cholesky(gram, upper=True).astype(np.complex64, order="C")
    return Beams.of(factor, (response * scale).astype(np.complex64), norms)


def vectors_cost(size: Size) -> Cost:
    """The function itself is taken to cost what a regularised inverse does."""
    seconds = size.B * (1.5e-4 + size.m * size.N * (1.5e-8 + 3e-10 * size.m))
    return Cost(seconds, 100.0 * size.m * (size.N + size.m) + 24.0 * size.block * size.m * size.K)
