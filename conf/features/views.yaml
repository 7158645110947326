name: views
n_components: 32  # for the covariances, more channels are first mixed into so many; null keeps all
