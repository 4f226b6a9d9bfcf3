# What does power control add in the downlink?
# ν evens out the beams' gains, the expected SIRs in a cell, or those of the whole network.
precoder: [mrt, ceu_zf, cea_zf, cea_rzf, m_mmse, cea_slnr, m_slnr]
N: 100
K: 20
power_control: [gain, cell, network]
power: {from: 0, to: 1, step: 0.1}
drops: 200
plot: {x: power, y: [rate95, sum_rate], panels: power_control}
