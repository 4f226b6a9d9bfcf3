# Edge rate against sum rate as the power rule changes
# 0 is equal power per user, and 1 is equal received power.
precoder: [mrt, ceu_zf, cea_zf, cea_rzf, m_mmse, mc_mmse, cea_slnr, m_slnr]
N: 100
K: 20
power: {from: 0, to: 1, step: 0.1}
drops: 200
plot:
  x: sum_rate
  y: rate95
  width: page
  title: With one power rule, M-MMSE and MC-MMSE coincide
