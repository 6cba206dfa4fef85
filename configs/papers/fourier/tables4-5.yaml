name: The number of frequencies (Tables 4 and 5)
seed: 1
replications: 5000
grid:
  rho: [0.5, 0.9]
  n: [100, 200]
  K: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20]
constants:
  theta: 1.25
  three_starts: {type: multistart, starts: 3, draw: normal, gradient_tolerance: 1e-5}
dgp:
  x: {distribution: normal}
  e, v: {distribution: normal, cov: [[1, rho], [rho, 1]]}
  z: x + v
  y: theta^2 * z + theta * z^2 + e
model:
  type: conditional_moment
  residual: y - theta^2 * z - theta * z^2
  given: [x]
  parameters: [theta]
estimators:
  DL: {method: dl, search: $three_starts}
  Fourier: {method: fourier, K: K, search: $three_starts}
statistics:
  - bias
  - {statistic: bias, change_along: K}
  - esd
  - {statistic: esd, change_along: K}
  - mse
  - {statistic: mse, change_along: K}
