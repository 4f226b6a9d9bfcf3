# Is nulling worth turning on? Its gain against speed and load
# A 64-port macro network with old estimates and 256-QAM. Rates are net of the pilots, of which
# nulling wants more.
scenario: uma
fading: clusters
precoder: [ceu_zf, cea_zf, cea_szf, cea_slnr, m_mmse, m_slnr]
F: [3, 7]
speed_kmh: [0, 3, 10, 30]
activity: [0.2, 1]
max_rate: 7.4
coherence_symbols: 400
details: true
drops: 40
plot: {x: speed_kmh, y: [net_rate95_gain, net_sum_rate_gain], panels: activity, best: F}
