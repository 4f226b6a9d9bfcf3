# The 95%-likely rate against N, four precoders
# From the paper: K, alpha and F. Our choice: the range of N.
precoder: [ceu_zf, cea_zf, m_mmse, mc_mmse]
N: {from: 50, to: 250, step: 25}
K: [10, 20]
alpha: 3.8
F: 7
theta_db: [0, 15]
drops: 200
plot: {x: N, y: rate95, panels: K}
