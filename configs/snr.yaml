# CEA-ZF's gain with noise
N: 100
K: [10, 20]
snr_1km_db: {from: -30, to: 20, step: 5}
drops: 200
plot: {x: snr_1km_db, y: [rate95, rate95_gain]}
