precoder: [ceu_zf, cea_zf, soft_zf]
N: [12, 16, 24, 32]
K: 6
cells: 25
drops: 40
