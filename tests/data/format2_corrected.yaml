# The config of a run of release 1.1.0. Only its first point has the same model today.
precoder: cea_zf
N: 8
K: 2
drops: 1
cases:
  - {cells: 9, power: 0.8, power_control: network}
  - {cells: 9, power: 0.8, power_control: network, precoder: conjugate}
  - {cells: 9, shadowing_db: 8}
  - {cells: 4, scenario: uma, pilot_plan: random}
  - {cells: 900, link: uplink, power: 1, K: 1}
