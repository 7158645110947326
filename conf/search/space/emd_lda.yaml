model.shrinkage: {low: 0.01, high: 0.95}
features.n_modes: {low: 2, high: 5}
