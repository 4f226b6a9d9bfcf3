# What the result of `panel` at 64 ports depends on
scenario: uma
fading: clusters
precoder: [ceu_zf, cea_zf, cea_rzf]
cases:
  - {release: [19, 16]}
  - {indoor_share: 0}
  - {tau2: 0}
  - {power: [0, 0.6]}
  - {panel_rows: 2, subarray: 4}
drops: 100
