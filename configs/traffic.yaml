# What does nulling buy, in Mbit/s? Users' rates against traffic
# 64-port macro cells at 100 MHz, with four-antenna handsets at walking speed, a proportional-fair
# scheduler, and files of 0.5 MB. The loads keep the cells busy for some 18 to 80% of the time.
scenario: uma
fading: clusters
precoder: [ceu_zf, cea_zf, cea_slnr, m_slnr]
bandwidth_mhz: 100
bs_power_dbm: 53
user_antennas: 4
speed_kmh: 3
subband_khz: 720
cases:
  - {isd_m: 500, traffic_mbps: [100, 250, 375, 500]}
  - {isd_m: 200, traffic_mbps: [150, 300, 450, 700]}
drops: 8
plot: {x: traffic_mbps, y: [rate95, mean_rate, utilisation], panels: isd_m}
