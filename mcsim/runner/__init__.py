"""Running a study: blocks of replications, the executors that fit them, and the store that keeps them."""
