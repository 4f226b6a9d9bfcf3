# The distribution of R_k beside its generalised gamma fit
# From the paper: alpha and K. Our addition: R_k in the cells of a network.
precoder: ceu_zf
K: [10, 30, 50]
alpha: 4
drops: 50
plot: {kind: distance_sum}
