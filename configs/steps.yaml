# From the paper's model to a network with handsets and a scheduler, one change at a time
# Each precoder is then taken at its best: ceazf compare steps --best power --best max_layers
precoder: [ceu_zf, cea_zf, cea_slnr]
cases:
  - {power: [0, 0.15, 0.3, 0.45, 0.6, 0.75], fades: 60}
  - &macro {scenario: uma, fading: clusters, speed_kmh: 3, subband_khz: 720, power: [0, 0.15, 0.3, 0.45, 0.6], fades: 60}
  - &wide {<<: *macro, bandwidth_mhz: 100, bs_power_dbm: 53}
  - &slots {<<: *wide, fades: 1, user_antennas: 4, rate_model: nr, power: 0, max_layers: [12, 20]}
  - {<<: *slots, power: [0.2, 0.4], max_layers: [3, 6]}
drops: 20
plot: {x: precoder, y: [rate95_gain, sum_rate_gain], best: [power, max_layers]}
