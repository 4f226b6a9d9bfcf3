# CEA-ZF's gain from Poisson through hard-core to hexagonal sites
N: 100
K: [10, 20]
cases:
  - {layout: ppp}
  - {layout: hardcore, min_spacing_km: [0.2, 0.4, 0.55]}
  - {layout: hex}
drops: 300
plot: {x: layout, y: [rate95, rate95_gain]}
