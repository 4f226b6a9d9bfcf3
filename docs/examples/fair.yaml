precoder: [ceu_zf, cea_zf, cea_slnr, m_mmse, m_slnr, wmmse, soft_zf]
params: {fairness: 2}    # WMMSE's best for the edge
N: [50, 100, 200]
power: [0.15, 0.3, 0.45, 0.6, 0.75, 0.9]
regulariser: [0.1, 0.3, 1, 3, 10]
drops: 60
plot: {best: [power, regulariser]}
