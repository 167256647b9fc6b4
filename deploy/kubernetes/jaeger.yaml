# If you have a Jaeger already, leave this file out and set JAEGER_ENDPOINT on the Collector.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: jaeger
spec:
  serviceName: jaeger
  selector:
    matchLabels: { app.kubernetes.io/name: querytap-jaeger }
  template:
    metadata:
      labels: { app.kubernetes.io/name: querytap-jaeger }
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
        - name: jaeger
          image: jaegertracing/jaeger:2.12.0
          args: [--config=/etc/querytap/config.yaml]
          ports:
            - { name: otlp-http, containerPort: 4318 }
            - { name: query, containerPort: 16686 }
            - { name: health, containerPort: 13133 }
          resources:
            requests: { cpu: 250m, memory: 1Gi }
            limits: { memory: 4Gi }
          readinessProbe:
            httpGet: { path: /status, port: health }
          volumeMounts:
            - { name: config, mountPath: /etc/querytap, readOnly: true }
            - { name: traces, mountPath: /tmp }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - name: config
          configMap: { name: jaeger }
  volumeClaimTemplates:
    - metadata:
        name: traces
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 50Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: jaeger
spec:
  selector: { app.kubernetes.io/name: querytap-jaeger }
  ports:
    - { name: otlp-http, port: 4318, targetPort: otlp-http }
    - { name: query, port: 16686, targetPort: query }
