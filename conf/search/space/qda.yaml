model.shrinkage: {low: 0.01, high: 0.99}
