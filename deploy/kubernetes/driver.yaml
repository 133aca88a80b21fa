# The secret `slsweep-s3` holds AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Only the driver needs it.
apiVersion: batch/v1
kind: Job
metadata:
  name: slsweep-driver
spec:
  backoffLimit: 6
  template:
    spec:
      # With one name for every attempt, the lock of a killed driver is taken over once its heartbeat stops.
      hostname: slsweep-driver
      restartPolicy: Never
      containers:
        - name: driver
          image: slsweep:latest
          args: [slsweep, run, quickstart, --store, "s3://BUCKET/quickstart.zarr", --scheduler, "tcp://slsweep-scheduler:8786"]
          envFrom:
            - secretRef: { name: slsweep-s3 }
          resources:
            requests: { cpu: "1", memory: 2Gi }
