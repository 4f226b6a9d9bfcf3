# Sum rate against K, with the best K marked
# From the paper: N, alpha and F. Our choice: the values of K.
N: [100, 150]
K: {from: 5, to: 70, step: 5}
alpha: 3.8
F: 7
drops: 60
plot: {x: K, y: sum_rate, panels: N, mark_best: true}
