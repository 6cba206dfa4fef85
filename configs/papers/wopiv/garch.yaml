# Table I: GARCH(1,1). The paper's GQMLE is the root of its equation (28), not the likelihood's peak.
name: wopiv-garch
seed: 1
replications: 1000
grid:
  innovations:
    normal: {distribution: normal}
    skew_normal: {distribution: skew_normal, xi: 2, standardize: true}
  n: [500, 1000, 2000]
dgp:
  y: {process: garch, omega: 0.1, alpha: 0.3, beta: 0.6, innovations: $innovations}
model: {type: garch, series: y}
estimators:
  GQMLE: {method: qmle, derivative: frozen, bounded: false}
  WOPIV:
    method: wopiv
    derivative: frozen
    bounded: false
    first_stage: {derivative: frozen, bounded: false}
statistics: [mean, n_mse]
