# Every precoder at its best power rule and regulariser, at 64 ports and 3 km/h
scenario: uma
fading: clusters
speed_kmh: 3
precoder: [ceu_zf, cea_zf, cea_szf, s_mmse, cea_rzf, m_mmse, s_slnr, cea_slnr, m_slnr]
power: [0, 0.15, 0.3, 0.45, 0.6]
regulariser: [0.01, 0.03, 0.1, 0.3, 1, 3, 10]
drops: 60
plot: {x: regulariser, y: [rate95, sum_rate], best: power, log_x: true}
