apiVersion: apps/v1
kind: Deployment
metadata:
  name: analyzer
spec:
  # The autoscaler sets the number of replicas. They keep no state: all of it is in ClickHouse.
  # A new version may migrate the store, after which an old replica sees no new spans. So all stop before any starts.
  # The Collector writes to ClickHouse itself, and missed reports are made afterwards.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: querytap-analyzer }
  template:
    metadata:
      labels: { app.kubernetes.io/name: querytap-analyzer }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: querytap-analyzer }
      containers:
        - name: analyzer
          image: querytap
          args: [serve, --host, 0.0.0.0]
          envFrom:
            - configMapRef: { name: analyzer }
          env:
            - name: QUERYTAP_CLICKHOUSE_URL
              valueFrom:
                secretKeyRef: { name: querytap, key: clickhouse-url }
            - name: QUERYTAP_TOKEN
              valueFrom:
                secretKeyRef: { name: querytap, key: token }
          ports:
            - { name: http, containerPort: 4318 }
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          # The port opens once ClickHouse is awake, which may take five minutes, and the migrations have run.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          lifecycle:
            # Requests still arrive until every node has taken the pod out of the Service.
            preStop:
              exec:
                command: [sleep, "5"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata:
  name: analyzer
spec:
  selector: { app.kubernetes.io/name: querytap-analyzer }
  ports:
    - { name: http, port: 4318, targetPort: http }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: analyzer
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: analyzer }
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 75 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: analyzer
spec:
  maxUnavailable: 1
  # No replica is ready while ClickHouse is down, and that should not keep a node from being drained.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: querytap-analyzer }
