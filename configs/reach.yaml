# How far should nulls reach? Their gain against their number
# Hard nulls (CEA-ZF) and soft ones (CEA-SLNR), for the paper's one neighbour and within a window.
# In the paper's model each precoder is at its best ν. The city is that of `traffic`.
precoder: [ceu_zf, cea_zf, cea_slnr, m_slnr]
neighbour_window_db: [null, 5, 10, 15, 25]
cases:
  - {N: 100, K: 20, power: [0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9], drops: 200}
  - &city
    scenario: uma
    fading: clusters
    bandwidth_mhz: 100
    bs_power_dbm: 53
    user_antennas: 4
    speed_kmh: 3
    subband_khz: 720
    isd_m: 200
    traffic_mbps: 450
    neighbour_window_db: [null, 10, 15, 25]
    backhaul: [ideal, none]
    slots: 600
  - {<<: *city, isd_m: 500, traffic_mbps: 375}
drops: 5
plot:
  x: nulled
  y: [rate95_gain, mean_rate_gain]
  y_range: [[0.8, 1.6], [0.8, 1.4]]
  log_x: true
  best: power
  panels: isd_m
