scenario: uma
fading: clusters
user_antennas: 4
traffic_mbps: 50
drops: 6
