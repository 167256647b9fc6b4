# It stands here, above kubernetes/, because kustomize reads no file outside its own folder.
# ClickHouse and the Secret "querytap" are yours to provide: see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: querytap

labels:
  - pairs:
      app.kubernetes.io/part-of: querytap

resources:
  - kubernetes/analyzer.yaml
  - kubernetes/report.yaml
  - kubernetes/collector.yaml
  - kubernetes/jaeger.yaml

images:
  # Build deploy/Dockerfile, push it to your registry, and add its name here as newName.
  - name: querytap
    newTag: 1.0.0

configMapGenerator:
  - name: analyzer
    literals:
      - QUERYTAP_JAEGER_URL=http://localhost:16686
      - QUERYTAP_RETENTION=30d
  - name: collector
    files:
      - collector/config.yaml
      - collector/sampling.yaml
  - name: jaeger
    files:
      - jaeger/config.yaml
