# Sum rate against K, with the best K marked
# From the paper: N, alpha and F. Our choice: the values of K.
N: [100, 150]
K: {from: 5, to: 95, step: 5}
alpha: 3.8
F: 7
drops: 100
plot: {x: K, y: sum_rate, mark_best: true}
