import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { json } from "fanlog/formatters";
import { fileSink, kafkaSink } from "fanlog/sinks";
import kafkajs from "kafkajs";
import t from "tap";
import { startScript } from "../support/child.js";
import { readLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { brokerWith, distinct, numbers, PATIENT, range, unique, withKafka } from "./support.js";

await withKafka(t, {}, async (kafka) => {
  const { brokers, committedAt, consume } = kafka;
  const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });

  await t.test("reads what kcat writes: envelopes stay, and other JSON is wrapped with a stable id", async (t) => {
    const [topic, other] = [await kafka.newTopic(), await kafka.newTopic()];
    const event = { id: "e1", type: "user.login", timestamp: "2025-01-01T00:00:00.000Z", data: { a: 1 }, key: "k1" };
    const lines = [`k1\t${JSON.stringify(event)}`, 'k2\t\uFEFF{"b":2}\r', "gone\t"];
    await kafka.write(topic, lines, "-K", "\t", "-Z", "-z", "gzip", "-H", "id=not-an-event-id");
    await kafka.write(other, ["[1]"]);
    const [first, second] = [consume(t, { topic: [topic, other] }), consume(t, { topic, type: "legacy" })];
    const [kept, wrapped, tombstone] = (await first.has(4)).filter(({ type }) => type !== other);
    t.strictSame(kept, event);
    t.has(wrapped, {
      type: topic,
      key: "k2",
      data: { b: 2 },
      timestamp: new Date((await kafka.read(topic))[1].ts).toISOString(),
    });
    t.has(tombstone, { key: "gone", data: null });
    t.not(wrapped.id, tombstone.id);
    t.has((await second.has(3))[1], { id: wrapped.id, type: "legacy" });
  });

  await t.test("numbers that a double cannot hold reach a file and another topic digit for digit", async (t) => {
    const [topic, copy, group] = [await kafka.newTopic(), await kafka.newTopic(), unique("group")];
    const path = join(tempDir(), "copy.jsonl");
    const data = '{"odd":9007199254740993,"list":[-12345678901234567890123,{"exact":0.12345678901234567890123}]}';
    const event = `{"id":"e1","type":"a","timestamp":"2025-01-01T00:00:00.000Z","data":${data},"meta":${data}}`;
    await kafka.write(topic, [event, data, "9007199254740993"]);
    consume(t, { topic, group }, { sinks: [fileSink({ path }), kafkaSink({ brokers, topic: copy })] });
    await committedAt(group, topic, 3);
    for (const lines of [readLines(path), (await kafka.read(copy)).map(({ payload }) => payload)]) {
      const wrapped = lines.slice(1).map((line) => line.split('"data":')[1]);
      t.strictSame([lines[0], ...wrapped], [event, `${data}}`, "9007199254740993}"]);
    }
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
    const { broker, events, stats } = consume(t, { topic, group }, { dir, filters });
    await committedAt(group, topic, 7);
    await broker.close();
    t.strictSame(numbers(events()), [0, 6]);
    t.has(stats(), { received: 4, setAside: 3, restarts: 0, state: "stopped" });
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

  await t.test("from the latest offset, a partition that is added later is still read from its start", async (t) => {
    const [topic, group] = [await kafka.newTopic(), unique("group")];
    await kafka.writeNumbers(topic, [0]);
    const { broker } = consume(t, { topic, group, from: "latest" });
    await committedAt(group, topic, 1);
    await broker.close();
    await kafka.admin((admin) => admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] }));
    await until(async () => (await kafka.committed(group, topic)).length === 2);
    await kafka.writeNumbers(topic, [1], "-p", "1");
    t.strictSame(numbers(await consume(t, { topic, group, from: "latest" }).has(1)), [1]);
  });

  await t.test("a full queue holds it back, and what close cuts short is read again", async (t) => {
    const [topic, group] = [await kafka.newTopic(), unique("group")];
    await kafka.writeNumbers(topic, range(0, 5000));
    const written = [];
    const narrow = (limit) => ({
      name: "narrow",
      queue: { maxBytes: "20kB" },
      write(batch) {
        if (written.length >= limit) return new Promise(() => {});
        written.push(...batch.map(({ text }) => JSON.parse(text)));
      },
    });
    const first = consume(t, { topic, group }, { sinks: [narrow(1000)] });
    await until(() => written.length >= 1000 && first.broker.stats().sinks.narrow.pending > 0);
    t.equal(first.broker.stats().sinks.narrow.dropped, 0);
    await first.broker.close({ timeout: 200 });
    t.ok(first.events().length < 2000, "no more is taken in than the queue holds");
    const second = consume(t, { topic, group }, { sinks: [narrow(Infinity)] });
    await committedAt(group, topic, 5000);
    t.strictSame([...new Set(numbers(written))], range(0, 5000));
    t.strictSame(second.broker.errors(), []);
  });

  await t.test("while a sink stalls, it commits nothing, stays in the group and reports the lag", async (t) => {
    const [topic, group] = [await kafka.newTopic(), unique("group")];
    await kafka.writeNumbers(topic, range(0, 5));
    let release;
    const released = new Promise((resolve) => {
      release = resolve;
    });
    const sinks = [{ name: "stalled", write: () => released }];
    const { broker, stats, has } = consume(t, { topic, group, sessionTimeout: "4s" }, { sinks });
    await has(5);
    const members = () => kafka.admin(async (admin) => (await admin.describeGroups([group])).groups[0].members);
    const before = await members();
    await kafka.writeNumbers(topic, range(5, 8));
    // Only time can show that the session does not run out.
    await Promise.all([until(() => stats().lag[`${topic}/0`] === 8), sleep(5000)]);
    t.strictSame(await members(), before);
    t.has(await kafka.committed(group, topic), [{ offset: "0" }]);
    release();
    await committedAt(group, topic, 8);
    t.strictSame(numbers(await has(8)), range(0, 8));
    t.equal(stats().lag[`${topic}/0`], 0);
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

  await t.test("a missing topic or codec is told plainly, and nothing is skipped", async (t) => {
    const [topic, group] = [unique("missing"), unique("group")];
    const { broker, stats } = consume(t, { topic, group });
    const told = (words) => until(() => broker.errors().some(({ message }) => message.includes(words)));
    await told(`topic "${topic}" does not exist`);
    await kafka.createTopic(topic);
    await kafka.writeNumbers(topic, [0]);
    await committedAt(group, topic, 1);
    t.ok(stats().restarts > 0);
    await kafka.write(topic, [JSON.stringify("x".repeat(2000))], "-z", "snappy");
    await told("Register that codec");
    t.has(await kafka.committed(group, topic), [{ offset: "1" }]);
  });
});
