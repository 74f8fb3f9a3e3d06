import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { fileSink, kafkaSink } from "fanlog/sinks";
import t from "tap";
import { runScript } from "../support/child.js";
import { freePort } from "../support/receiver.js";
import { readLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { brokerWith, distinct, numbers, PATIENT, range, unique, withKafka } from "./support.js";

await t.test("with Kafka down or mute from the start, close meets its deadline and the process ends", async (t) => {
  const mute = createServer((socket) => socket.on("error", () => {}).resume());
  await once(mute.listen(0, "127.0.0.1"), "listening");
  t.teardown(() => mute.close());
  for (const port of [await freePort(), mute.address().port]) {
    const { code, stdout, stderr } = await runScript(`
      import { Broker } from "fanlog";
      import { kafkaSink } from "fanlog/sinks";
      import { kafkaSource } from "fanlog/sources";
      const options = { brokers: ["127.0.0.1:${port}"], topic: "audit" };
      const audit = new Broker({
        onError() {},
        sources: [kafkaSource({ ...options, group: "readers" })],
        pipelines: [{ name: "main", sinks: [kafkaSink({ ...options, timeout: "10m" })] }],
      });
      await audit.send("a", {}, { timeout: "1s" }).catch(() => {});
      const { ok, lost } = await audit.close({ timeout: 500 });
      console.log(JSON.stringify({ ok, lost }));
      setTimeout(() => console.error("still running"), 8000).unref();
    `);
    t.strictSame({ code, stdout, stderr }, { code: 0, stdout: '{"ok":false,"lost":1}\n', stderr: "" });
  }
});

await withKafka(t, { properties: { "auto.create.topics.enable": true, "num.partitions": 2 } }, async (kafka) => {
  const { brokers } = kafka;

  await t.test("the first event to a topic that is only just being created arrives, without an error", async (t) => {
    const [automatic, explicit] = [unique("automatic"), unique("explicit")];
    await kafka.admin((admin) => admin.createTopics({ topics: [{ topic: explicit }], waitForLeaders: false }));
    for (const topic of [explicit, automatic]) {
      const broker = brokerWith(t, [kafkaSink({ brokers, topic })]);
      await broker.send("first", { n: 1 }, PATIENT);
      t.strictSame(numbers(await kafka.events(topic)), [1]);
      t.strictSame(broker.errors(), []);
    }
  });

  await t.test("a broker killed mid-run loses nothing, and the file sink never notices", async (t) => {
    const [topic, path] = [await kafka.newTopic(2), join(tempDir(), "audit.jsonl")];
    const sinks = [fileSink({ name: "file", path }), kafkaSink({ name: "k", brokers, topic, retry: { max: 500 } })];
    const writer = brokerWith(t, sinks);
    const reader = kafka.consume(t, { topic, sessionTimeout: "4s" });
    let count = 0;
    const traffic = setInterval(() => writer.emit("step", { n: count++ }, { key: "one" }), 5);
    t.teardown(() => clearInterval(traffic));

    await reader.has(100);
    await kafka.kill();
    await until(() => writer.stats().sinks.k.retries > 2);
    await writer.send("step", { n: count++ }, { key: "one", require: ["file"] });
    await kafka.start();
    const atRestart = count;
    await until(() => writer.stats().sinks.k.delivered > atRestart);
    clearInterval(traffic);

    t.ok((await writer.close(PATIENT)).ok);
    t.has(writer.stats().sinks.file, { delivered: count, retries: 0 });
    t.equal(readLines(path).length, count);
    t.strictSame([...new Set(writer.errors().map(({ node }) => node))], ["k"]);
    t.strictSame([...new Set(numbers(await kafka.events(topic)))], range(0, count), "first arrivals are in order");
    await until(() => reader.events().at(-1).data.n === count - 1, 120_000);
    t.strictSame(distinct(numbers(reader.events())), range(0, count), "the source resumes too");
    t.ok((await reader.broker.close()).ok);
  });
});
