# yaml-language-server: $schema=../../config.schema.json
# Appends the topic to a file. Several of these share the partitions, and each commits only what is on disk.
dir: ${DATA:-var}/writer
sources:
  - kafka: { brokers: "${KAFKA:-localhost:9092}", topic: "${TOPIC:-audit}", group: "${TOPIC:-audit}-writers" }
pipelines:
  - name: archive
    sinks:
      - file: { path: "${DATA:-var}/audit.jsonl" }
