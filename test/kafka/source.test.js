import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { json } from "fanlog/formatters";
import { kafkaSink, memorySink } from "fanlog/sinks";
import { kafkaSource } from "fanlog/sources";
import kafkajs from "kafkajs";
import t from "tap";
import { startScript } from "../support/child.js";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { brokerWith, distinct, errorWith, PATIENT, range, unique, withKafka } from "./support.js";

const numbers = (events) => events.map(({ data }) => data.n);
const recovered = (events) => events.filter(({ meta }) => meta?.recovery);
const fresh = (events) => events.filter(({ meta }) => !meta?.recovery);

await withKafka(t, {}, async (kafka) => {
  const { brokers } = kafka;
  const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });

  /** A Broker that reads into memory. `lags` has what the source last reported. */
  function consume(t, options, { sinks = [], ...brokerOptions } = {}) {
    const memory = memorySink({ max: 100_000 });
    const lags = {};
    const source = kafkaSource({ brokers, group: unique("group"), ...options });
    const run = (context) => {
      const reportLag = (part, lag) => {
        lags[part] = lag;
        context.reportLag(part, lag);
      };
      return source.run({ ...context, reportLag });
    };
    const broker = brokerWith(t, [memory, ...sinks], { sources: [{ ...source, run }], ...brokerOptions });
    const events = () => memory.events;
    return { broker, lags, events, has: (count) => until(() => memory.entries.length >= count && events()) };
  }
  const committedAt = (group, topic, offset) =>
    until(async () => {
      const [stored] = await kafka.committed(group, topic);
      return stored.offset === String(offset) && stored;
    });

  /** Commits as a past member of the group would have. */
  async function storeCommit(groupId, topic, commit) {
    const consumer = client.consumer({ groupId, maxWaitTimeInMs: 10 });
    await consumer.subscribe({ topic });
    await consumer.run({ autoCommit: false, eachBatch: async () => {} });
    await consumer.commitOffsets([{ topic, partition: 0, ...commit }]);
    await consumer.disconnect();
  }

  await t.test("reads what kcat writes: envelopes stay, and other JSON is wrapped with a stable id", async (t) => {
    const [topic, other] = [await kafka.newTopic(), await kafka.newTopic()];
    const event = { id: "e1", type: "user.login", timestamp: "2025-01-01T00:00:00.000Z", data: { a: 1 }, key: "k1" };
    const lines = [`k1\t${JSON.stringify(event)}`, 'k2\t\uFEFF{"big":12345678901234567890}\r', "gone\t"];
    await kafka.write(topic, lines, "-K", "\t", "-Z", "-z", "gzip", "-H", "id=not-an-event-id");
    await kafka.write(other, ["[1]"]);
    const [first, second] = [consume(t, { topic: [topic, other] }), consume(t, { topic, type: "legacy" })];
    const [kept, wrapped, tombstone] = (await first.has(4)).filter(({ type }) => type !== other);
    t.strictSame(kept, event);
    t.has(wrapped, { type: topic, key: "k2", timestamp: new Date((await kafka.read(topic))[1].ts).toISOString() });
    t.has(tombstone, { key: "gone", data: null });
    t.not(wrapped.id, tombstone.id);
    t.has((await second.has(3))[1], { id: wrapped.id, type: "legacy" });
    const copy = await kafka.newTopic();
    await consume(t, { topic }, { sinks: [kafkaSink({ brokers, topic: copy })] }).has(3);
    t.match(await until(async () => (await kafka.read(copy))[1]), { payload: '"big":12345678901234567890}' });
  });

  await t.test("a shape without an id gets it back from the sink's headers", async (t) => {
    const topic = await kafka.newTopic();
    const sink = kafkaSink({ brokers, topic, formatter: json({ shape: "eventsink" }) });
    const { id } = await brokerWith(t, [sink]).send("order.paid", { n: 1 }, PATIENT);
    t.has(await consume(t, { topic }).has(1), [{ id, type: "order.paid", data: { n: 1 } }]);
  });

  await t.test("messages that cannot be read, or are refused, do not block the partition", async (t) => {
    const [topic, group, dir] = [await kafka.newTopic(), unique("group"), tempDir()];
    await kafka.write(topic, ['{"n":0}', "hunter2 is not JSON", '{"type":"fanlog.seal","data":{}}', '{"n":3}']);
    await kafka.kcat(["-P", "-t", topic], Buffer.from([0xff, 0xfe, 0x0a]));
    await kafka.write(topic, ["[".repeat(500), '{"n":6}']);
    const filters = [({ data }) => (data.n === 3 ? JSON.parse("") : true)];
    const { broker, events } = consume(t, { topic, group }, { dir, filters });
    await committedAt(group, topic, 7);
    await broker.close();
    t.strictSame(numbers(events()), [0, 6]);
    t.notMatch(JSON.stringify(broker.errors().map(({ message }) => message)), "hunter2");
    const files = readdirSync(dir, { recursive: true, withFileTypes: true }).filter((file) => file.isFile());
    const kept = files.map((file) => readFileSync(join(file.parentPath, file.name), "utf8")).join();
    for (const offset of [1, 4, 5]) t.match(kept, `topic ${topic}, partition 0, offset ${offset}`);
  });

  await t.test("starts at the latest offset or at a time, and then where it stopped", async (t) => {
    const [topic, group] = [await kafka.newTopic(), unique("group")];
    const writer = brokerWith(t, [kafkaSink({ brokers, topic })]);
    const base = Date.now() - 60_000;
    await Promise.all(range(0, 4).map((n) => writer.send("a", { n }, { timestamp: base + n * 1000, ...PATIENT })));
    t.strictSame(numbers(await consume(t, { topic, from: new Date(base + 1500) }).has(2)), [2, 3]);
    for (const n of [4, 5]) {
      const { broker, has } = consume(t, { topic, group, from: "latest" });
      if (n === 5) await has(1);
      await committedAt(group, topic, n);
      await broker.close();
      await writer.send("a", { n }, PATIENT);
    }
    t.strictSame(numbers(await consume(t, { topic, group, from: "latest" }).has(1)), [5]);
  });

  await t.test("while a sink stalls, it commits nothing, stays in the group and reports the lag", async (t) => {
    const [topic, group] = [await kafka.newTopic(), unique("group")];
    await kafka.writeNumbers(topic, range(0, 5));
    let release;
    const released = new Promise((resolve) => {
      release = resolve;
    });
    const sinks = [{ name: "stalled", write: () => released }];
    const { broker, lags, has } = consume(t, { topic, group, sessionTimeout: "4s" }, { sinks });
    await has(5);
    const members = () => kafka.admin(async (admin) => (await admin.describeGroups([group])).groups[0].members);
    const before = await members();
    await kafka.writeNumbers(topic, range(5, 8));
    // Only time can show that the session does not run out.
    await Promise.all([until(() => lags[`${topic}/0`] === 8), sleep(5000)]);
    t.strictSame(await members(), before);
    t.has(await kafka.committed(group, topic), [{ offset: "0" }]);
    release();
    await committedAt(group, topic, 8);
    t.strictSame(numbers(await has(8)), range(0, 8));
    t.equal(lags[`${topic}/0`], 0);
    t.ok((await broker.close()).ok);
    t.strictSame(await members(), [], "it leaves the group on close");
  });

  await t.test("aborted transactions are passed over, and their markers leave no lag", async (t) => {
    const [topic, group] = [await kafka.newTopic(), unique("group")];
    const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
    const producer = client.producer({
      transactionalId: group,
      createPartitioner,
      retry: { retries: 30, maxRetryTime: 300 },
    });
    await producer.connect();
    t.teardown(() => producer.disconnect());
    const { events } = consume(t, { topic, group });
    for (const [n, end] of ["commit", "abort", "commit", "abort"].entries()) {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [{ value: `{"n":${n}}` }] });
      await transaction[end]();
      await committedAt(group, topic, 2 * n + 2);
    }
    t.strictSame(numbers(events()), [0, 2]);
  });

  await t.test("two processes share a topic, one is killed, and every event arrives", async (t) => {
    const [topic, group, dir] = [await kafka.newTopic(4), unique("group"), tempDir()];
    const paths = ["a", "b"].map((name) => join(dir, name));
    const [victim, survivor] = paths.map((path, index) =>
      startScript(`
        import { Broker } from "fanlog";
        import { fileSink } from "fanlog/sinks";
        import { kafkaSource } from "fanlog/sources";
        const file = fileSink({ path: ${JSON.stringify(path)} });
        // The first process dies with events in hand that it has not written.
        const die = ({ data }) => (${index === 0} && data.n >= 100_000 ? process.kill(process.pid, "SIGKILL") : true);
        new Broker({
          closeOnSignals: true,
          sources: [kafkaSource(${JSON.stringify({ brokers, topic, group, sessionTimeout: "4s" })})],
          pipelines: [{ name: "main", filters: [die], sinks: [file] }],
        });
      `),
    );
    const linesOf = (path) => (existsSync(path) ? readFileSync(path, "utf8").split("\n").slice(0, -1) : []);
    const seen = () => distinct(paths.flatMap(linesOf).map((line) => JSON.parse(line).data.n));
    const written = [];
    const spread = async (list) => {
      written.push(...list);
      const lines = list.map((n) => `${n}\t{"n":${n}}`);
      await kafka.write(topic, lines, "-K", "\t");
    };
    await until(async () => {
      await spread(range(written.length, written.length + 20));
      return paths.every((path) => linesOf(path).length > 0);
    });
    await spread(range(100_000, 102_000));
    t.equal((await victim.done).signal, "SIGKILL");
    await until(() => seen().length >= written.length);
    t.strictSame(seen(), written);
    survivor.child.kill("SIGTERM");
    t.has(await survivor.done, { code: 143, stdout: "", stderr: "" });
  });

  await t.test("far behind, it jumps to fresh events and fills in the gap, also across a restart", async (t) => {
    const [topic, group] = [await kafka.newTopic(), unique("group")];
    await kafka.writeNumbers(topic, range(0, 50));
    const options = { topic, group, maxLag: 50 };
    const first = consume(t, options);
    await committedAt(group, topic, 50);
    await first.broker.close();
    t.strictSame(numbers(fresh(first.events())), range(0, 50), "a lag of exactly maxLag is read in order");

    await kafka.writeNumbers(topic, range(50, 3000));
    const startedAt = performance.now();
    const second = consume(t, { ...options, backfill: { rate: 20 } });
    await second.has(4);
    await kafka.writeNumbers(topic, range(3000, 3010));
    await until(() => fresh(second.events()).length === 10);
    t.ok(second.lags[`${topic}/0`] > 1000, "the gap counts as lag");
    await second.broker.close();
    const filled = recovered(second.events()).length;
    t.ok(filled <= ((performance.now() - startedAt) / 1000) * 20 + 2, "the rate is kept");
    t.strictSame(numbers(fresh(second.events())), range(3000, 3010));
    const metadata = `{"fanlog":1,"gaps":[[${50 + filled},3000]]}`;
    t.has(await kafka.committed(group, topic), [{ offset: "3010", metadata }]);

    await kafka.writeNumbers(topic, range(3010, 3100));
    const third = consume(t, { ...options, backfill: { rate: 10_000 } });
    await until(async () => (await committedAt(group, topic, 3100)).metadata === null);
    const gaps = [...range(50, 3000), ...range(3010, 3100)];
    t.strictSame(numbers(recovered([...second.events(), ...third.events()])), gaps, "each skipped offset, once");
    t.strictSame([fresh(third.events()), third.broker.errors()], [[], []]);
  });

  await t.test("gaps larger than one fetch move with their partitions in a rebalance", async (t) => {
    const [topic, group] = [await kafka.newTopic(2), unique("group")];
    for (const partition of [0, 1]) {
      const lines = range(partition * 300, partition * 300 + 300).map((n) =>
        JSON.stringify({ n, pad: "x".repeat(9000) }),
      );
      await kafka.write(topic, lines, "-p", String(partition));
    }
    const slow = consume(t, { topic, group, maxLag: 10, backfill: { rate: 2 } });
    await until(async () => (await kafka.committed(group, topic)).every(({ metadata }) => metadata));
    const quick = consume(t, { topic, group, maxLag: 10, backfill: { rate: 2000 } });
    await quick.has(1);
    await slow.broker.close();
    await until(async () => (await kafka.committed(group, topic)).every(({ metadata }) => !metadata));
    t.strictSame(distinct(numbers(recovered([...slow.events(), ...quick.events()]))), range(0, 600));
    t.strictSame([...slow.broker.errors(), ...quick.broker.errors()], []);
  });

  const fixture = JSON.parse(readFileSync(new URL("../fixtures/kafka-recovery-v1.json", import.meta.url), "utf8"));
  async function resume(t, commit, deleteBefore) {
    const [topic, group] = [await kafka.newTopic(), unique("group")];
    await kafka.writeNumbers(topic, range(0, 42));
    await storeCommit(group, topic, commit);
    const partitions = [{ partition: 0, offset: String(deleteBefore) }];
    if (deleteBefore) await kafka.admin((admin) => admin.deleteTopicRecords({ topic, partitions }));
    const finished = () => until(async () => (await committedAt(group, topic, 42)).metadata === null);
    return { ...consume(t, { topic, group }), finished };
  }

  await t.test("ranges stored in format 1 are filled in", async (t) => {
    const { events, finished } = await resume(t, fixture);
    await finished();
    t.strictSame(numbers(recovered(events())), [...range(3, 7), ...range(20, 25)]);
    t.strictSame(numbers(fresh(events())), [40, 41]);
  });

  await t.test("ranges in a newer format stop the source, and other metadata is ignored", async (t) => {
    const newer = await resume(t, { offset: "40", metadata: '{"fanlog":2}' });
    t.match(await until(() => newer.broker.errors()[0]), { message: /recovery ranges .* cannot be read. Upgrade/ });
    t.strictSame(newer.events(), []);
    t.strictSame(numbers(await (await resume(t, { offset: "40", metadata: "other tool" })).has(2)), [40, 41]);
  });

  await t.test("offsets that Kafka deleted unread are recorded, and the rest is read", async (t) => {
    const cases = [
      [fixture, 22, 6, [22, 23, 24, 40, 41]],
      [{ offset: "10" }, 39, 29, [39, 40, 41]],
    ];
    for (const [commit, deleteBefore, lost, rest] of cases) {
      const { broker, events, finished } = await resume(t, commit, deleteBefore);
      await finished();
      t.strictSame(numbers(events()).sort(), rest);
      t.match(errorWith(broker, "kafka-expired").message, `lost ${lost} offsets before ${deleteBefore}`);
    }
  });

  await t.test("an offset past the end of the log is recorded, and the log is read afresh", async (t) => {
    const { broker, has } = await resume(t, { offset: "900" });
    t.strictSame(numbers(await has(42)), range(0, 42));
    t.ok(errorWith(broker, "kafka-log-reset"));
  });

  await t.test("a missing topic or codec is told plainly, and nothing is skipped", async (t) => {
    const [topic, group] = [unique("missing"), unique("group")];
    const { broker, has } = consume(t, { topic, group });
    const told = (words) => until(() => broker.errors().some(({ message }) => message.includes(words)));
    await told(`topic "${topic}" does not exist`);
    await kafka.createTopic(topic);
    await kafka.writeNumbers(topic, [0]);
    await has(1);
    await kafka.write(topic, [JSON.stringify("x".repeat(2000))], "-z", "snappy");
    await told("Register that codec");
    t.has(await kafka.committed(group, topic), [{ offset: "1" }]);
  });
});
