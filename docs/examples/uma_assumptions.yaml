# What CEA-ZF's gain in uma depends on: one change at a time.
scenario: uma
drops: 200
cases:
  - {pilot_plan: [planned, random]}
  - {o2i: [low, mixed, high]}
  - {indoor_share: 0}
  - {bs_noise_figure_db: 9}
  - {downtilt_deg: 6}
  - {cells: 36}
