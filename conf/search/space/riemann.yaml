model.c: {low: 0.001, high: 100.0, log: true}
features.shrinkage: {low: 0.001, high: 0.3, log: true}
