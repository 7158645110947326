name: covariance
bands: [[1, 4], [4, 8], [8, 13], [13, 20], [20, 30], [30, 40]]
shrinkage: 0.01
n_components: 32  # more channels are first mixed into so many; null keeps all
