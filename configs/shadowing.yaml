# CEA-ZF's gain with log-normal shadowing
N: 100
K: 20
layout: [ppp, hex]
shadowing_db: [0, 4, 8, 12]
cells: 196
drops: 50
plot: {x: shadowing_db, y: [rate95, rate95_gain]}
