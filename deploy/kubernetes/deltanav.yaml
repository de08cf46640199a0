# Two replicas of the service. The broker and PostgreSQL are yours: set their addresses and the image here.
apiVersion: v1
kind: ConfigMap
metadata:
  name: deltanav
data:
  MISSION: white-sands # Or /missions/NAME.toml, from the ConfigMap deltanav-missions.
  DELTANAV_BROKER: mqtts://deltanav@mosquitto:8883?ca=/run/secrets/deltanav/ca.crt
  DELTANAV_BROKER_PASSWORD_FILE: /run/secrets/deltanav/broker-password
  DELTANAV_DATABASE: postgresql://deltanav@postgres:5432/deltanav
  DELTANAV_DATABASE_PASSWORD_FILE: /run/secrets/deltanav/database-password
  DELTANAV_TOKEN_FILE: /run/secrets/deltanav/token
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: deltanav
spec:
  replicas: 2
  # Replicas must agree on missions and models, so old and new never run together. Stations resend meanwhile.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: deltanav}
  template:
    metadata:
      labels: {app.kubernetes.io/name: deltanav}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: deltanav}
      initContainers:
        # Numba reads only a cache that it can write, and the image is mounted read-only.
        - name: kernels
          image: deltanav:0.1.0
          command: [cp, -R, /var/cache/deltanav/., /cache]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /cache}
      containers:
        - name: deltanav
          image: deltanav:0.1.0
          args: [serve, $(MISSION), --http, "0.0.0.0:8000"]
          envFrom:
            - configMapRef: {name: deltanav}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext: *confined
          volumeMounts:
            - {name: cache, mountPath: /var/cache/deltanav}
            - {name: temporary, mountPath: /tmp}
            - {name: missions, mountPath: /missions, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/deltanav, readOnly: true}
      volumes:
        - {name: cache, emptyDir: {}}
        - {name: temporary, emptyDir: {}}
        - name: missions
          configMap: {name: deltanav-missions, optional: true}
        - name: secrets
          secret: {secretName: deltanav}
---
apiVersion: v1
kind: Service
metadata:
  name: deltanav
spec:
  selector: {app.kubernetes.io/name: deltanav}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
# One DNS record for each replica, ready or not, for Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: deltanav-replicas
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: deltanav}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: deltanav
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: deltanav}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: deltanav-thin
spec:
  schedule: "17 3 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      template:
        spec:
          restartPolicy: OnFailure
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: thin
              image: deltanav:0.1.0
              args: [database, thin, --keep-days, "30"]
              envFrom:
                - configMapRef: {name: deltanav}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: secrets, mountPath: /run/secrets/deltanav, readOnly: true}
          volumes:
            - name: secrets
              secret: {secretName: deltanav}
