# The paper's question at 32 to 256 ports, with 3GPP's clusters
# The panel has four rows and two polarisations, and grows from 4 to 32 columns.
scenario: uma
fading: clusters
precoder: [ceu_zf, cea_zf, s_slnr, cea_slnr, m_mmse, m_slnr]
N: [32, 64, 128, 256]
drops: 40
plot: {x: N, y: [rate95, rate95_gain, sum_rate_gain], log_x: true}
