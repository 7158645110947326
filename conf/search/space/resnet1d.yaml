trainer.lr: {low: 0.0001, high: 0.01, log: true}
trainer.weight_decay: {choices: [0.0, 0.01, 0.05, 0.1]}
model.dropout: {low: 0.1, high: 0.7}
model.n_filters: {choices: [16, 32, 64]}
