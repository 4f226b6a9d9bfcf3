# The config of the stored run of format 5, made by sampler 8.
N: 8
K: 2
F: 3
cells: 4
drops: 5
scenario: uma
cases:
  - {precoder: cea_slnr, neighbour_window_db: 15, fading: clusters, speed_kmh: 30}
  - {precoder: wmmse, params: {fairness: 2}, drops: 6}
  - {precoder: cea_zf, neighbours: 2, backhaul: none, user_antennas: 2, traffic_mbps: 40, slots: 20}
