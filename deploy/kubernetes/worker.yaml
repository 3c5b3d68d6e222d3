# The state is in Kafka, so a worker needs no persistent volume.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sparecast-worker
spec:
  replicas: 1 # more help up to the number of partitions
  strategy:
    type: Recreate # so that two versions of the plant file never run side by side
  selector:
    matchLabels: {app.kubernetes.io/name: sparecast-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sparecast-worker}
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false # they would add variables named SPARECAST_*
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: sparecast:0.1.0
          args: [worker]
          envFrom:
            - configMapRef: {name: sparecast-settings}
            - secretRef: {name: sparecast-kafka, optional: true}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          # Stays well while Kafka is away or state is recovered, since a restart would not help.
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: plant, mountPath: /data, readOnly: true}
            - {name: cache, mountPath: /cache}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: plant, configMap: {name: sparecast-plant}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
# For Prometheus, which must scrape each worker, ready or not, under the job name `sparecast`.
apiVersion: v1
kind: Service
metadata:
  name: sparecast
  labels: {app.kubernetes.io/name: sparecast-worker}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: sparecast-worker}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
