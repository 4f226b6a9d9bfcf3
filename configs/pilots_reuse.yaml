# Real pilots against F, with their cost in symbols charged
N: 100
K: 10
F: [1, 2, 3, 4, 5, 6, 7, 9, 12, 16]
csi: pilots
pilot_plan: [planned, random]
coherence_symbols: 400
drops: 200
plot: {x: F, y: [rate95, net_sum_rate], mark_best: true}
