model.n_components: {low: 1, high: 20, log: true}
model.n_neighbors: {low: 1, high: 50, log: true}
model.shrinkage: {low: 0.01, high: 0.95}
