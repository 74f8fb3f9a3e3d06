import { randomUUID } from "node:crypto";
import { Broker } from "fanlog";
import { memorySink } from "fanlog/sinks";
import { kafkaSource } from "fanlog/sources";
import { startKafka } from "../../scripts/servers/kafka.js";
import { start } from "../support/child.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";

export const PATIENT = { timeout: "90s" };
export const unique = (stem) => `${stem}-${randomUUID().slice(0, 8)}`;
export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
export const numbers = (events) => events.map(({ data }) => data.n);
export const distinct = (numbers) => [...new Set(numbers)].sort((a, b) => a - b);

/** Runs `tests` against a broker of its own, with kcat as the independent client. */
export async function withKafka(t, options, tests) {
  const missing = ["java", "mvn", "kcat"].find((tool) => !hasCommand(tool));
  if (missing) return unavailable(t, `the Kafka tests need ${missing}`);
  // Without the runner, tap allows a file 30 s, and the first run downloads Kafka.
  t.setTimeout(300_000);
  const kafka = await startKafka(options);
  try {
    await tests({ ...kafka, ...clientsOf(kafka) });
  } finally {
    await kafka.stop();
  }
}

function clientsOf(kafka) {
  async function kcat(args, input = "") {
    const { code, stdout, stderr } = await start("kcat", ["-b", kafka.brokers[0], ...args], { input }).done;
    if (code !== 0) throw new Error(`kcat failed: ${stderr}`);
    return stdout;
  }
  /** Every message of a topic, as `{ partition, offset, ts, key, headers, payload }`. */
  async function read(topic) {
    const lines = await kcat(["-C", "-t", topic, "-e", "-q", "-J", "-X", "fetch.wait.max.ms=10"]);
    return lines.split("\n").flatMap((line) => (line ? [JSON.parse(line)] : []));
  }
  const write = (topic, lines, ...args) => kcat(["-P", "-t", topic, ...args], `${lines.join("\n")}\n`);
  /** What a group has committed, by partition. */
  const committed = (groupId, topic) =>
    kafka.admin(async (admin) => {
      const [{ partitions }] = await admin.fetchOffsets({ groupId, topics: [topic] });
      return partitions.toSorted((a, b) => a.partition - b.partition);
    });
  return {
    kcat,
    read,
    write,
    committed,
    events: async (topic) => (await read(topic)).map(({ payload }) => JSON.parse(payload)),
    writeNumbers: (topic, list, ...args) =>
      write(
        topic,
        list.map((n) => `{"n":${n}}`),
        ...args,
      ),
    async newTopic(partitions, settings) {
      const topic = unique("topic");
      await kafka.createTopic(topic, partitions, settings);
      return topic;
    },
    /** Resolves with the commit of partition 0 once it is at `offset`. */
    committedAt: (group, topic, offset) =>
      until(async () => {
        const [stored] = await committed(group, topic);
        return stored.offset === String(offset) && stored;
      }),
    /** A Broker that reads into memory, and into `sinks`. `has(count)` resolves with the events once there are enough. */
    consume(t, options, { sinks = [], ...brokerOptions } = {}) {
      const memory = memorySink({ max: 1_000_000 });
      const source = kafkaSource({ brokers: kafka.brokers, group: unique("group"), ...options });
      const broker = brokerWith(t, [memory, ...sinks], { sources: [source], ...brokerOptions });
      return {
        broker,
        events: () => memory.events,
        stats: () => broker.stats().sources[source.name],
        has: (count) => until(() => memory.entries.length >= count && memory.events),
      };
    },
  };
}

/** A Broker with one pipeline that prints nothing, and is closed when the test ends. */
export function brokerWith(t, sinks, { filters, ...options } = {}) {
  const broker = new Broker({ pipelines: [{ name: "main", filters, sinks }], onError() {}, ...options });
  t.teardown(() => broker.close({ timeout: 100 }));
  return broker;
}

export const errorWith = (broker, code) => broker.errors().find((error) => error.code === code);
