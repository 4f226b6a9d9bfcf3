scenario: uma
fading: clusters
user_antennas: 4
traffic_mbps: 40
K: 4
drops: 5
