model.n_rules: {low: 1, high: 8}
model.ridge: {low: 0.0001, high: 1.0, log: true}
