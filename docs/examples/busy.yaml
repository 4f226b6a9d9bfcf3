scenario: uma
fading: clusters
user_antennas: 4
traffic_mbps: 70
drops: 2
