# What does nulling buy, in Mbit/s? Users' rates against traffic
# 64-port macro cells at 100 MHz, with four-antenna handsets at walking speed, a proportional-fair
# scheduler, and files of 0.5 MB. The loads keep the cells busy for some 20 to 85% of the time.
scenario: uma
fading: clusters
bandwidth_mhz: 100
bs_power_dbm: 53
user_antennas: 4
speed_kmh: 3
subband_khz: 720
cases:
  - {isd_m: 200, traffic_mbps: [150, 300, 450, 600], precoder: [ceu_zf, cea_zf, m_slnr]}
  - {isd_m: 200, traffic_mbps: [150, 300, 450, 600], precoder: cea_slnr, neighbour_window_db: 15}
  - {isd_m: 500, traffic_mbps: [125, 250, 375, 500], precoder: [ceu_zf, cea_zf, m_slnr]}
  - {isd_m: 500, traffic_mbps: [125, 250, 375, 500], precoder: cea_slnr, neighbour_window_db: 15}
drops: 5
plot: {x: traffic_mbps, y: [rate95, mean_rate, utilisation], panels: isd_m}
