# First: kubectl create secret generic millrace --from-file=password --from-file=monitor-token
apiVersion: v1
kind: ConfigMap
metadata: { name: millrace }
data:
  pipeline.yaml: |
    name: orders
    checkpointLocation: /var/lib/millrace/orders
    source:
      format: kafka
      valueFormat: json
      options: { kafka.bootstrap.servers: "kafka:9092", subscribe: orders, startingOffsets: earliest }
    sink:
      format: starrocks
      options:
        starrocks.fe.http.url: starrocks-fe:8030
        starrocks.fe.jdbc.url: jdbc:mysql://starrocks-fe:9030
        starrocks.table.identifier: shop.orders
        starrocks.user: loader
        starrocks.password: ${file:/etc/millrace-secrets/password}
    monitor:
      listen: 0.0.0.0:9464
      token: ${file:/etc/millrace-secrets/monitor-token}
---
apiVersion: v1
kind: Service
metadata: { name: millrace }
spec:
  clusterIP: None
  # A stalled pipeline is not ready, and that is when its page and metrics matter most.
  publishNotReadyAddresses: true
  selector: { app: millrace }
  ports: [{ name: monitor, port: 9464 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: millrace }
spec:
  serviceName: millrace
  # A second replica would have its own checkpoint, and load every row again.
  replicas: 1
  # Or an update would wait for the stalled pod that it is meant to mend.
  podManagementPolicy: Parallel
  selector: { matchLabels: { app: millrace } }
  template:
    metadata: { labels: { app: millrace } }
    spec:
      terminationGracePeriodSeconds: 40
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, fsGroup: 1000 }
      containers:
        - name: millrace
          image: millrace:0.1.0 # Built from the Dockerfile, and pushed to your registry.
          args: [run, /etc/millrace/pipeline.yaml]
          ports: [{ name: monitor, containerPort: 9464 }]
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 1Gi }
          readinessProbe: { httpGet: { path: /healthz, port: monitor }, timeoutSeconds: 5 }
          # Not /healthz: a restart does not bring a warehouse back.
          livenessProbe: { tcpSocket: { port: monitor }, initialDelaySeconds: 30 }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: checkpoints, mountPath: /var/lib/millrace }
            - { name: pipeline, mountPath: /etc/millrace }
            - { name: secrets, mountPath: /etc/millrace-secrets }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: pipeline, configMap: { name: millrace } }
        - { name: secrets, secret: { secretName: millrace } }
        - { name: scratch, emptyDir: {} }
  volumeClaimTemplates:
    - metadata: { name: checkpoints }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 10Gi } }
