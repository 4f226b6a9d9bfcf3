# The sum rates of Massive MIMO Networks. Every user gets and sends 100 mW.
layout: book
precoder: [mrt, ceu_zf, rzf, s_mmse, m_mmse]
N: [50, 100]
K: 10
F: 1
power: 0
bs_power_dbm: 30
user_power_dbm: 20
noise_figure_db: 7
angular_spread_deg: 10
scattering: small_angle
fades: 50
cases:
  - {link: downlink, bound: [none, hardening]}
  - {link: uplink}
coherence_symbols: 200
drops: 20
plot: {x: N, y: net_sum_rate, panels: link}
