# From the paper's model to an operator's network. Each case adds one change to the one before.
precoder: [ceu_zf, cea_zf]
N: 64
K: 10
power: 0.3
cases:
  - {N: 100, K: 20, power: native}
  - {power: native}
  - {}
  - {csi: pilots}
  - {scenario: uma}
  - {scenario: uma, fading: clusters}
  - {scenario: uma, fading: clusters, speed_kmh: 3}
  - {scenario: uma, fading: clusters, speed_kmh: 3, activity: 0.5}
drops: 100
