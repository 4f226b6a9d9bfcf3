precoder: [mrt, tilted]
N: 4
K: 2
cells: 4
release: [0.5, 1]
params: {fading: fast_enough}
drops: 2
plot: {x: release, y: sum_rate}
