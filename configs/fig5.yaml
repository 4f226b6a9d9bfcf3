# Coverage against θ: theorems, typical user and full network
# From the paper: alpha and K. Our choice: N and F, as in its Section IV, and the range of θ.
model: [network, typical_user]
N: 100
K: 10
alpha: 4
F: 7
theta_db: {from: -10, to: 20, step: 1}
drops: 400
plot: {x: theta_db, y: coverage, panels: precoder, population: typical, theory: true}
