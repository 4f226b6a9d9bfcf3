# Edge rate against sum rate at every fairness, beside WMMSE
# Along each curve, ν runs from the greatest product of SIRs at 0 to nearly max-min at 0.95.
# Under joint each SLNR precoder is its MMSE twin, so M-MMSE stands for M-SLNR too.
N: 100
K: 20
cases:
  - precoder: [mrt, ceu_zf, cea_zf, cea_szf, s_mmse, cea_rzf, m_mmse]
    power_control: joint
    power: [0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
  - {precoder: wmmse, params: {fairness: [0.5, 1, 1.5, 2]}, drops: 50}
drops: 200
plot: {x: sum_rate, y: rate95, width: page}
