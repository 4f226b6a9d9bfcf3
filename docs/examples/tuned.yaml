# Every precoder at its best power rule and regulariser, in the paper's model and at 64 ports
precoder: [ceu_zf, cea_zf, cea_szf, s_mmse, cea_rzf, m_mmse, s_slnr, cea_slnr, m_slnr]
cases:
  - {scenario: paper}
  - {scenario: uma, fading: clusters, speed_kmh: 3}
power: [0, 0.15, 0.3, 0.45, 0.6, 0.8]
regulariser: [0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30]
drops: 60
plot: {x: regulariser, y: [rate95, sum_rate], panels: scenario, best: power, log_x: true}
