apiVersion: apps/v1
kind: Deployment
metadata:
  name: intake
  labels: &labels
    app.kubernetes.io/name: clearbid
    app.kubernetes.io/component: intake
spec:
  replicas: 2
  selector:
    matchLabels: *labels
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      # A Service named clearbid would set CLEARBID_PORT.
      enableServiceLinks: false
      # On SIGTERM it finishes its commit and hands its partitions over.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: intake
          image: registry.example.com/clearbid:0.1.0
          args: [intake]
          envFrom:
            - configMapRef: {name: clearbid}
          ports:
            - {name: http, containerPort: 8001}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # Patient, as this also fails while Kafka is away, which no restart cures.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 5
            failureThreshold: 8
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: kafka-credentials, mountPath: /etc/clearbid, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        - name: kafka-credentials
          secret: {secretName: clearbid-kafka, optional: true}
---
# Prometheus finds every pod under this name, also one that is not ready.
apiVersion: v1
kind: Service
metadata:
  name: intake
  labels: &labels
    app.kubernetes.io/name: clearbid
    app.kubernetes.io/component: intake
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: *labels
  ports:
    - {name: http, port: 8001}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: intake
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: clearbid
      app.kubernetes.io/component: intake
