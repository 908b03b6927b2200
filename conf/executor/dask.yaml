name: dask
address: null # a scheduler, such as tcp://head:8786; null: start a cluster of n_jobs workers here
timeout: 30 # seconds to wait for that scheduler and its first worker
