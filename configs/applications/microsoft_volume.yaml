# An AR(1) for Microsoft's trading volume that may be causal or not. ar1 above 1 is a noncausal root.
# Jin (2022), Estimation of Time Series Models Using Generalized Spectral Distribution, section 5.
# Data: daily volume of MSFT from 3 June 1996 to 26 May 1999 (753 rows), in a column named volume.
series:
  y: demean(log(volume))
model: {type: arma, series: y, ar: 1}
estimators:
  GSD: {method: gsd, weighting: normal}
  GSD empirical: {method: gsd, weighting: empirical}
  OLS: {method: ols}
