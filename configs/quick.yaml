# A first result in a few seconds: cell-edge rate against N
precoder: [ceu_zf, cea_zf]
N: {from: 50, to: 250, step: 50}
K: 10
theta_db: 0
drops: 100
plot: {x: N, y: [rate95, coverage]}
