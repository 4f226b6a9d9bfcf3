# SIR against N: exact, and by Lemmas 1 and 2 on the same drops
# From the paper: alpha, K and both pairs of CSI errors.
# Our choice: the range of N, and the mean in dB as the statistic.
model: [network, large_system]
N: {from: 50, to: 500, step: 50}
K: 10
alpha: 4
tau2: [0, 0.1]
tau2_ratio: 2
drops: 200
plot: {x: N, y: mean_sir_db, panels: tau2}
