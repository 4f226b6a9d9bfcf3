# From the paper's model to handsets and a scheduler, step by step
# Each precoder is then taken at its best: ceazf compare steps --best power --best max_layers
precoder: [ceu_zf, cea_zf, cea_slnr]
neighbour_window_db: [null, 15]
cases:
  - {N: 100, K: 20, power: 1, drops: 200}
  - {N: 100, K: 20, fades: 60, power: [0, 0.15, 0.3, 0.45, 0.6, 0.75]}
  - &macro
    scenario: uma
    fading: clusters
    N: 64
    K: 10
    speed_kmh: 3
    subband_khz: 720
    fades: 60
    power: [0, 0.15, 0.3, 0.45, 0.6]
  - &wide {<<: *macro, bandwidth_mhz: 100, bs_power_dbm: 53}
  - &slots {<<: *wide, fades: 1, user_antennas: 4, rate_model: nr, power: 0, slots: 50}
  # The edge is best served by few layers and unequal powers, at up to half the sum rate.
  - {<<: *slots, power: 0.4, max_layers: 3}
drops: 20
plot: {x: precoder, y: [rate95_gain, sum_rate_gain], panels: neighbour_window_db, best: [power, max_layers]}
