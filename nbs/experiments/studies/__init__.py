"""Cases, drivers of other solvers and measurements that the experiments share."""
