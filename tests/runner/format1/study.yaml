seed: 5
replications: 12
grid:
  n: 30
  b: 0.5
  law: {light: normal, heavy: {distribution: t, df: 5}}
dgp:
  x: {process: ar, coefs: [0.5], innovations: $law}
  e: {process: garch, omega: 0.2, alpha: [0.3], beta: [0.4]}
  y: b * x + e
model: {type: moment, moments: [y - b * x, x * (y - b * x)], parameters: [b]}
estimators:
  GMM: {method: gmm, lags: 2}
  Own: {method: "own.py:own"}
