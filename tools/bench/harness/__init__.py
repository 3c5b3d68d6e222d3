"""What the parts of the benchmark share: the workload, a deployment and its meter."""
