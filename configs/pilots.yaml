# CEA-ZF's gain with real pilots, against N
N: [32, 64, 128, 256, 1024, 4096, 16384, 65536]
K: 10
F: 7
csi: [reuse, pilots]
pilot_plan: [planned, random]
drops: 200
plot: {x: N, y: [rate95, rate95_gain], log_x: true}
