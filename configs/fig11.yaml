# The 95%-likely rate against the CSI error τ²
# From the paper: N, K, alpha, θ and the ratio of the errors. Our choice: the range of τ².
N: 100
K: [10, 20]
alpha: 3.8
tau2: [0, 0.02, 0.05, {from: 0.1, to: 0.6, step: 0.1}]
tau2_ratio: 1.8
theta_db: 0
drops: 150
plot: {x: tau2, y: rate95, log_y: true}
