name: covariance
bands: [[1, 4], [4, 8], [8, 13], [13, 20], [20, 30], [30, 40]]
shrinkage: 0.01
