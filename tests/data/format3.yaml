# The config of the stored run of format 3, made by sampler 4.
N: 8
K: 2
F: 3
drops: 5
cases:
  - {precoder: rzf, scenario: uma, cells: 4, fading: clusters, speed_kmh: 3, activity: 0.7}
  - {precoder: s_mmse, cells: 9, csi: pilots, angular_spread_deg: 10, scattering: exact}
  - {precoder: cea_rzf, cells: 9, power_control: joint, power: 0.5}
details: true
max_rate: 7.4
plot: {y: rate95, y_label: Edge, y_range: [0, null], intervals: false}
