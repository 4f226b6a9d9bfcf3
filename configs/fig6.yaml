# Theorem 2, with K′ random, beside Corollary 1, with K′ = K
# From the paper: alpha and K. Our choice: N and F, as in its Section IV, and the range of θ.
precoder: cea_zf
N: 100
K: [5, 10, 15]
alpha: 4
F: 7
theta_db: {from: -10, to: 20, step: 2}
drops: 50
plot: {kind: neighbour_law}
