# yaml-language-server: $schema=../../config.schema.json
# Takes signed events over HTTP, and answers once they are in the spool. Several of these can share one dir.
dir: ${DATA:-var}/intake
sources:
  - http:
      port: ${PORT:-8080}
      secret: ${HOOK_SECRET}
pipelines:
  - name: intake
    filters:
      - redact: { mask: [SECRET_KEYS] }
    sinks:
      - kafka: { brokers: "${KAFKA:-localhost:9092}", topic: "${TOPIC:-audit}" }
