"""The paper's analysis. Every function here is public.

`precoder` is "ceu_zf" or "cea_zf". Without `tau2`, CSI errors follow from the reuse factor F.
The results do not depend on the density of base stations.
"""

from cea_zf.theory.distance_sum import distance_sum_cdf, generalised_gamma_fit
from cea_zf.theory.lemmas import fixed_point, lemma1_sir, lemma2_sir, regularised_sir
from cea_zf.theory.theorems import (
    coverage,
    mean_neighbours,
    neighbour_law,
    outage_limit,
    rate95,
    sum_rate,
)

__all__ = [
    "coverage",
    "distance_sum_cdf",
    "fixed_point",
    "generalised_gamma_fit",
    "lemma1_sir",
    "lemma2_sir",
    "mean_neighbours",
    "neighbour_law",
    "outage_limit",
    "rate95",
    "regularised_sir",
    "sum_rate",
]
