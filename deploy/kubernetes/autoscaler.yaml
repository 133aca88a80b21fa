apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: slsweep
spec:
  cluster: slsweep
  minimum: 8
  maximum: 64
