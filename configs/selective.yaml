# CEA-SZF, which places only the nulls that pay, against N
precoder: [ceu_zf, cea_zf, cea_szf]
N: [21, 25, 30, 40, 50, 60, 75, 100, 150, 250, 500]
K: 20
drops: 400
plot: {x: N, y: [rate95, rate95_gain, nulled], log_x: true}
