# Coverage against N at 0 and 15 dB, four precoders
# From the paper: K, alpha, F and θ. Our choice: the values of N.
precoder: [ceu_zf, cea_zf, m_mmse, mc_mmse]
N: [30, 40, 50, 75, 100, 150, 200, 300, 400, 500]
K: 20
alpha: 3.8
F: 7
theta_db: [0, 15]
drops: 100
plot: {x: N, y: coverage, panels: theta_db}
