# The ITU's Dense Urban case, to which gap_db is calibrated
# Configuration A of Report ITU-R M.2412, with 32 ports, four-antenna handsets and full buffers.
# It lacks that case's users in cars, and those nearer than 35 m to a site.
scenario: uma
fading: clusters
release: 16
precoder: ceu_zf
isd_m: 200
carrier_ghz: 4
bandwidth_mhz: 10
bs_power_dbm: 41
noise_figure_db: 7
N: 32
panel_rows: 2
subarray: 4
K: 10
user_antennas: 4
rate_model: nr
data_share: 0.577  # 52 resource blocks of 111 data elements a millisecond, in 10 MHz
gap_db: [3, 6]
subband_khz: 720
speed_kmh: 3
csi_delay_ms: 6.5
tau2: 0
slots: 50
drops: 5
plot: {x: rate}
