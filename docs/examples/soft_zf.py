"""A plug-in: CEA-ZF that protects its neighbours only as far as their estimates deserve."""

import numpy as np

import cea_zf


@cea_zf.precoder(known="neighbours", power="frobenius")
def soft_zf(known: cea_zf.Knowledge):
    X = known.estimates
    # A ridge of 0 is an exact null. The weaker or less certain a neighbour, the softer its null.
    ridge = known.load / (known.gains * (1 - known.tau2) + 1e-30)
    ridge[: known.K] = 0
    beams = X.conj().T @ np.linalg.inv(X @ X.conj().T + np.diag(ridge))
    return beams[:, : known.K] / np.sqrt(known.gains[: known.K])
