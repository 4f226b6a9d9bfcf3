# The paper's question with correlated antennas
# A line array. The narrower the spread, the more alike are users in one direction.
precoder: [ceu_zf, cea_zf, cea_szf, cea_rzf]
N: 100
K: 20
angular_spread_deg: [5, 10, 20, 40]
scattering: exact
power: [native, 0.5]
drops: 200
plot: {x: angular_spread_deg, y: [rate95, sum_rate], panels: power, log_x: true}
