# Table III: diagonal BEKK without B. Nothing in it is recursive, so the two derivatives coincide.
name: wopiv-bekk
seed: 1
replications: 1000
grid:
  innovations:
    normal: {distribution: normal}
    skew_normal: {distribution: skew_normal, xi: 2, standardize: true}
  n: [500, 1000, 2000]
dgp:
  y: {process: bekk, C: [[0.8, 0.5], [0.5, 0.7]], A: [0.6, 0.5], innovations: $innovations}
model: {type: bekk, series: y, q: 0}
estimators:
  GQMLE: {method: qmle}
  WOPIV: {method: wopiv}
statistics: [mean, n_mse]
