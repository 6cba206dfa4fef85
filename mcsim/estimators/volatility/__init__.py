"""Models of a conditional mean and covariance matrix, and the estimators that they share."""
