# The config of the stored run beside it, which every release must open.
N: 8
K: 2
cells: 25
drops: 2
cases:
  - {precoder: cea_zf}
  - {precoder: mc_mmse, csi: pilots, power: 0.5, shadowing_db: 4}
  - {precoder: mrt, tau2: 0.1, layout: hardcore, min_spacing_km: 0.3, snr_1km_db: 10}
  - {precoder: ceu_zf, model: typical_user}
