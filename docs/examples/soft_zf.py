"""A plug-in: CEA-ZF that protects its neighbours only as far as their estimates deserve."""

import numpy as np

import cea_zf


@cea_zf.precoder(known="neighbours", label="Soft ZF")
def soft_zf(known, ridge=1.0):
    X, K = known.estimates, known.K
    # A penalty of 0 is an exact null. The weaker or less certain a neighbour, the softer its null.
    penalty = ridge * known.load / (known.gains * (1 - known.tau2) + 1e-30)
    penalty[:K] = 0
    inverse = np.linalg.solve(X @ X.conj().T + np.diag(penalty), np.eye(len(X), K))
    return X.conj().T @ inverse / np.sqrt(known.gains[:K])
