apiVersion: apps/v1
kind: Deployment
metadata:
  name: clearing
  labels: &labels
    app.kubernetes.io/name: clearbid
    app.kubernetes.io/component: clearing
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
      # The pod's first process then reaps what a killed worker had started.
      shareProcessNamespace: true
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
        - name: clearing
          image: registry.example.com/clearbid:0.1.0
          args: [clearing]
          envFrom:
            - configMapRef: {name: clearbid}
          env:
            # A worker for each core requested.
            - name: CLEARBID_WORKERS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
          ports:
            - {name: http, containerPort: 8002}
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
            # No CPU limit: time limits run by the clock, so throttling would cost proofs.
            requests: {cpu: "2", memory: 1Gi}
            limits: {memory: 4Gi}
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
  name: clearing
  labels: &labels
    app.kubernetes.io/name: clearbid
    app.kubernetes.io/component: clearing
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: *labels
  ports:
    - {name: http, port: 8002}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: clearing
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: clearbid
      app.kubernetes.io/component: clearing
