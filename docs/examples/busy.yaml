scenario: uma
cells: 4
user_antennas: 4
traffic_mbps: 60
drops: 20
