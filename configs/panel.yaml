# The paper's question at 32 to 256 ports, with 3GPP's clusters
# The panel has four rows and two polarisations, and grows from 4 to 32 columns.
scenario: uma
fading: clusters
precoder: [ceu_zf, cea_zf, cea_rzf, m_mmse, cea_slnr, m_slnr]
N: [32, 64, 128, 256]
pilot_plan: [planned, random]
drops: 100
plot: {x: N, y: [rate95, rate95_gain, sum_rate], panels: pilot_plan, log_x: true}
