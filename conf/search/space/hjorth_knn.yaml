model.n_neighbors: {low: 1, high: 50, log: true}
features.parameters: {choices: [[mobility], [mobility, complexity], [activity, mobility, complexity]]}
