# A StatefulSet, so that a pod finds its queue again after a restart.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: collector
spec:
  replicas: 2
  serviceName: collector
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: querytap-collector }
  template:
    metadata:
      labels: { app.kubernetes.io/name: querytap-collector }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: collector
          image: otel/opentelemetry-collector-contrib:0.165.0
          args: [--config=/etc/querytap/config.yaml]
          env:
            - name: CLICKHOUSE_ENDPOINT
              valueFrom:
                secretKeyRef: { name: querytap, key: collector-endpoint }
            - name: CLICKHOUSE_USER
              valueFrom:
                secretKeyRef: { name: querytap, key: collector-user }
            - name: CLICKHOUSE_PASSWORD
              valueFrom:
                secretKeyRef: { name: querytap, key: collector-password }
          ports:
            - { name: otlp-grpc, containerPort: 4317 }
            - { name: otlp-http, containerPort: 4318 }
            - { name: metrics, containerPort: 8888 }
            - { name: health, containerPort: 13133 }
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 1Gi }
          startupProbe:
            httpGet: { path: /, port: health }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /, port: health }
          readinessProbe:
            httpGet: { path: /, port: health }
          volumeMounts:
            - { name: config, mountPath: /etc/querytap, readOnly: true }
            - { name: queue, mountPath: /var/lib/otelcol }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - name: config
          configMap: { name: collector }
  volumeClaimTemplates:
    - metadata:
        name: queue
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          # Two queues of 4 GiB, and their files' overhead.
          requests: { storage: 20Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: collector
spec:
  selector: { app.kubernetes.io/name: querytap-collector }
  ports:
    - { name: otlp-grpc, port: 4317, targetPort: otlp-grpc, appProtocol: grpc }
    - { name: otlp-http, port: 4318, targetPort: otlp-http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: collector
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: querytap-collector }
