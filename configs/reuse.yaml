# Rates against the pilot reuse factor F, in the paper's CSI model
precoder: [ceu_zf, cea_zf, m_mmse, mc_mmse]
N: 100
K: 10
F: [1, 2, 3, 4, 5, 7, 9, 12]
drops: 150
plot: {x: F, y: [rate95, sum_rate]}
