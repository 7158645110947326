model.n_neighbors: {low: 1, high: 50, log: true}
