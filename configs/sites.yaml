# On which sectors would nulling pay? A map from a list of sectors
# The town and its sectors are made up. Put your own file in their place.
sites:
  file: synthetic_sites.csv
  where: {operator: A}
scenario: uma
N: 64
K: 10
drops: 100
plot: {unit: Mbit/s}
