# The city of `reach` with sites 200 m apart, and one change at a time
scenario: uma
fading: clusters
precoder: [ceu_zf, cea_zf, cea_slnr]
neighbour_window_db: [null, 15]
isd_m: 200
bandwidth_mhz: 100
bs_power_dbm: 53
user_antennas: 4
speed_kmh: 3
subband_khz: 720
traffic_mbps: 450
slots: 300
cases:
  - {speed_kmh: 3}  # no change
  - {traffic_mbps: null, rate_model: nr, slots: 25, backhaul: [ideal, none]}
  - {N: 32, panel_rows: 2, subarray: 4}
  - {release: 16}
  - {user_power_dbm: 16}
  - {csi_delay_ms: 40}
  - {speed_kmh: 30}
drops: 5
