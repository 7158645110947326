model.c: {low: 0.01, high: 100.0, log: true}
