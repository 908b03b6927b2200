"""The experiments: configuration, stages, the result cache, executors, MLflow and the command line."""
