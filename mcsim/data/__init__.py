"""Real data: a file as people save it, to a table in time order, to the sample that estimators take."""
