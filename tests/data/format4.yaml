# The config of the stored run of format 4, made by sampler 6.
N: 8
K: 2
F: 3
cells: 4
drops: 5
scenario: uma
cases:
  - {precoder: cea_slnr, regulariser: 0.5, fading: clusters, speed_kmh: 3, subband_khz: 720}
  - {precoder: m_slnr, fading: clusters, speed_kmh: 3, user_antennas: 4, scheduling: all, slots: 5}
  - {precoder: cea_szf, user_antennas: 2, max_layers: 3, traffic_mbps: 40, slots: 20}
details: true
