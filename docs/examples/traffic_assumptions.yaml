# The shipped study `traffic` near half utilisation, with one change at a time
scenario: uma
fading: clusters
precoder: [ceu_zf, cea_zf, cea_slnr]
bandwidth_mhz: 100
bs_power_dbm: 53
user_antennas: 4
speed_kmh: 3
subband_khz: 720
drops: 8
cases:
  - {isd_m: 500, traffic_mbps: 250, max_layers: [4, 12], power: [0, 0.3]}
  - {isd_m: 500, traffic_mbps: 250, user_antennas: 1}
  - {isd_m: 500, traffic_mbps: 250, streams: 4}
  - {isd_m: 500, traffic_mbps: 250, gap_db: 3}
  - {isd_m: 500, traffic_mbps: 250, user_power_dbm: 30}
  - {isd_m: 500, traffic_mbps: 250, csi_delay_ms: 20}
  - {isd_m: 500, traffic_mbps: 250, release: 16}
  - {isd_m: 500, traffic_mbps: 250, F: 3}
  - {isd_m: 500, traffic_mbps: 250, slots: 2000}
  - {isd_m: 500, traffic_mbps: 250, cells: 36}
  - {isd_m: 500, traffic_mbps: 50, bandwidth_mhz: 20}
  - {isd_m: 200, traffic_mbps: 450, max_layers: [4, 12], power: [0, 0.3]}
  - {isd_m: 200, traffic_mbps: 450, user_antennas: 1}
  - {isd_m: 200, traffic_mbps: 450, streams: 4}
  - {isd_m: 200, traffic_mbps: 450, gap_db: 3}
  - {isd_m: 200, traffic_mbps: 450, user_power_dbm: 30}
  - {isd_m: 200, traffic_mbps: 450, csi_delay_ms: 20}
  - {isd_m: 200, traffic_mbps: 450, release: 16}
  - {isd_m: 200, traffic_mbps: 450, F: 3}
  - {isd_m: 200, traffic_mbps: 450, slots: 2000}
  - {isd_m: 200, traffic_mbps: 450, cells: 36}
  - {isd_m: 200, traffic_mbps: 90, bandwidth_mhz: 20}
