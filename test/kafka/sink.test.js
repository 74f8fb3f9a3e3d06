import { kafkaSink, memorySink } from "fanlog/sinks";
import fc from "fast-check";
import kafkajs from "kafkajs";
import t from "tap";
import { runScript } from "../support/child.js";
import { freePort } from "../support/receiver.js";
import { sinkContract } from "../support/sink-contract.js";
import { until } from "../support/wait.js";
import { brokerWith, distinct, errorWith, numbers, PATIENT, range, unique, withKafka } from "./support.js";

const QUICK_RETRY = { initial: 50, max: 200 };

await withKafka(t, { secure: true }, async (kafka) => {
  const { brokers, secure } = kafka;
  const sinkBroker = (t, options) => brokerWith(t, [kafkaSink({ brokers, name: "k", retry: QUICK_RETRY, ...options })]);
  const ownClient = () => ({ client: new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING }) });

  for (const [name, target] of Object.entries({ kafkaSink: () => ({ brokers }), "with a client": ownClient })) {
    await sinkContract(t, name, async () => {
      const topic = await kafka.newTopic(2);
      return {
        create: (options) => kafkaSink({ ...target(), topic, ...options }),
        received: () => kafka.events(topic),
      };
    });
  }

  await t.test("kcat reads the keys, headers, times and bodies, also with gzip", async (t) => {
    for (const compression of ["none", "gzip"]) {
      const topic = await kafka.newTopic(1, { "max.message.bytes": compression === "gzip" ? 2000 : 100_000 });
      const broker = sinkBroker(t, { topic, compression });
      const timestamp = new Date(Date.now() - 3_600_000).toISOString();
      const event = { id: "e1", type: "order.paid", timestamp, data: { note: "é".repeat(9000) }, key: "ord-é" };
      await broker.send(event.type, event.data, { id: "e1", timestamp, key: "ord-é", ...PATIENT });
      for (const odd of ["2999-01-01", "1960-01-01"]) await broker.send("odd", {}, { timestamp: odd, ...PATIENT });
      const [first, ...others] = await kafka.read(topic);
      t.has(first, { key: "ord-é", ts: Date.parse(timestamp), payload: JSON.stringify(event) });
      t.strictSame(first.headers, ["id", "e1", "type", "order.paid", "content-type", "application/json"]);
      t.same(
        others.map(({ key, ts }) => [key, ts > first.ts && ts <= Date.now()]),
        Array(2).fill([null, true]),
        "a time that Kafka would refuse becomes the time of sending",
      );
    }
  });

  await t.test("keys land where librdkafka's copy of Java's partitioner puts them", async (t) => {
    const [ours, theirs] = [await kafka.newTopic(7), await kafka.newTopic(7)];
    const keys = [...new Set(fc.sample(fc.string({ unit: "grapheme", minLength: 1 }), { seed: 1, numRuns: 300 }))];
    const broker = sinkBroker(t, { topic: ours });
    for (const key of keys) broker.emit("keyed", {}, { key });
    for (const _ of range(0, 14)) broker.emit("unkeyed", {});
    await broker.close(PATIENT);
    const lines = keys.map((key) => `${key}\t{}`);
    await kafka.write(theirs, lines, "-K", "\t", "-X", "partitioner=murmur2_random");
    const placed = (messages) => new Map(messages.filter(({ key }) => key).map((m) => [m.key, m.partition]));
    const messages = await kafka.read(ours);
    t.equal(placed(messages).size, keys.length);
    t.strictSame(placed(messages), placed(await kafka.read(theirs)));
    t.strictSame(distinct(messages.filter(({ key }) => !key).map(({ partition }) => partition)), range(0, 7));
  });

  await t.test("1,000 concurrent sends with one key arrive in order", async (t) => {
    for (const concurrency of [1, 4]) {
      const topic = await kafka.newTopic(3);
      const broker = sinkBroker(t, { topic, concurrency, batch: { maxEvents: 50 } });
      await Promise.all(range(0, 1000).map((n) => broker.send("step", { n }, { key: "one", ...PATIENT })));
      t.strictSame(numbers(await kafka.events(topic)), range(0, 1000));
    }
  });

  await t.test("small events pass the size limit together, and an oversize one is given up alone", async (t) => {
    const limits = [
      { limit: 1_048_588, small: 8000, large: 1_200_000 },
      { limit: 20_000, small: 200, large: 30_000 },
    ];
    for (const { limit, small, large } of limits) {
      const topic = await kafka.newTopic(1, { "max.message.bytes": limit });
      const deadLetter = memorySink();
      const broker = sinkBroker(t, { topic, deadLetter });
      for (const n of range(0, 400)) broker.emit("big", { n, pad: "x".repeat(n === 150 ? large : small) });
      await broker.close(PATIENT);
      t.strictSame(numbers(await kafka.events(topic)), range(0, 400).toSpliced(150, 1));
      t.strictSame(numbers(deadLetter.events), [150]);
      t.match(broker.errors(), [{ message: /too large for the Kafka topic/ }]);
    }
  });

  await t.test("a compacted topic refuses only the event without a key, and old times keep", async (t) => {
    const topic = await kafka.newTopic(1, { "cleanup.policy": "compact" });
    const deadLetter = memorySink();
    const broker = sinkBroker(t, { topic, deadLetter });
    const times = [Date.now(), Date.UTC(1999, 0), Date.UTC(1971, 0), Date.UTC(2020, 0)];
    for (const [n, time] of times.entries()) broker.emit("a", { n }, { key: String(n), timestamp: new Date(time) });
    for (const n of range(4, 8)) broker.emit("a", { n }, { key: n === 6 ? undefined : String(n) });
    await broker.close(PATIENT);
    t.strictSame([numbers(await kafka.events(topic)), numbers(deadLetter.events)], [[0, 1, 2, 3, 4, 5, 7], [6]]);
    t.has(
      (await kafka.read(topic)).map(({ ts }) => ts),
      times,
    );
    t.match(errorWith(broker, "kafka-invalid").message, "needs a key");
  });

  await t.test("a map or a function chooses the topic, and an event without one is given up alone", async (t) => {
    const byMap = (orders, users) => ({ "order.*": orders, "*r.*": users });
    const byFunction =
      (orders, users) =>
      ({ type }) =>
        type === "other" ? JSON.parse("secret") : { "order.paid": orders, "user.login": users }[type];
    for (const choose of [byMap, byFunction]) {
      const [orders, users] = [await kafka.newTopic(), await kafka.newTopic()];
      const deadLetter = memorySink();
      const broker = sinkBroker(t, { topic: choose(orders, users), deadLetter, batch: { maxEvents: 4 } });
      const types = ["order.paid", "other", "user.login", "order.paid", "user.login", "unknown", "order.paid"];
      for (const [n, type] of types.entries()) broker.emit(type, { n, word: "secret" });
      await broker.close(PATIENT);
      t.strictSame(numbers(await kafka.events(orders)), [0, 3, 6]);
      t.strictSame(numbers(await kafka.events(users)), [2, 4]);
      t.strictSame(numbers(deadLetter.events), [1, 5]);
      t.notMatch(errorWith(broker, "no-topic-for-event").message, "secret");
    }
  });

  await t.test("a missing topic keeps its events until it is made, and others are not sent twice", async (t) => {
    const [present, missing] = [await kafka.newTopic(), unique("missing")];
    const broker = sinkBroker(t, { topic: { late: missing, "*": present } });
    for (const [n, type] of ["late", "early", "late"].entries()) broker.emit(type, { n });
    const { message } = await until(() => errorWith(broker, "kafka-no-topic"));
    t.equal(message, `The Kafka topic "${missing}" does not exist. Create it, or correct its name.`);
    t.has(broker.stats().sinks.k, { delivered: 1, pending: 2, dropped: 0 });
    await kafka.createTopic(missing);
    t.ok((await broker.close(PATIENT)).ok);
    t.strictSame([numbers(await kafka.events(present)), numbers(await kafka.events(missing))], [[1], [0, 2]]);
  });

  await t.test("a write that fails does not cut off those under way beside it", async (t) => {
    const [topic, missing] = [await kafka.newTopic(), unique("missing")];
    const broker = sinkBroker(t, { topic: { late: missing, "*": topic }, concurrency: 4, batch: { maxEvents: 1 } });
    for (const n of range(0, 40)) broker.emit(n % 10 ? "other" : "late", { n }, { key: String(n) });
    await until(() => broker.stats().sinks.k.retries > 4);
    await kafka.createTopic(missing);
    t.ok((await broker.close(PATIENT)).ok);
    t.strictSame(
      broker.errors().map(({ code }) => code),
      ["kafka-no-topic"],
    );
    t.equal((await kafka.read(topic)).length, 36);
  });

  await t.test("a dead broker at the head of the list is passed over", async (t) => {
    const broker = sinkBroker(t, {
      topic: await kafka.newTopic(),
      brokers: [`127.0.0.1:${await freePort()}`, ...brokers],
    });
    await broker.send("a", {}, PATIENT);
    t.strictSame(broker.errors(), []);
  });

  const { ca, username, password } = secure;
  const login = (sasl) => ({ brokers: secure.brokers, ssl: { ca }, sasl: { username, password, ...sasl } });

  await t.test("sink and source work over TLS with SASL", async (t) => {
    const part = (fields) => Buffer.from(JSON.stringify(fields)).toString("base64url");
    const value = `${part({ alg: "none" })}.${part({ sub: username, exp: Date.now() / 1000 + 3600 })}.`;
    const logins = [
      { mechanism: "plain", username, password },
      { mechanism: "scram-sha-512", username, password },
      { mechanism: "oauthbearer", oauthBearerProvider: async () => ({ value }) },
    ];
    for (const sasl of logins) {
      const options = { topic: await kafka.newTopic(), ...login(), sasl };
      const { id } = await sinkBroker(t, options).send("secure", {}, PATIENT);
      const { broker, has } = kafka.consume(t, options);
      t.has(await has(1), [{ id }], sasl.mechanism);
      await broker.close();
    }
  });

  await t.test("a wrong password, mechanism or certificate keeps the events and is told plainly", async (t) => {
    const topic = await kafka.newTopic();
    const cases = [
      [login({ mechanism: "plain", password: "hunter2" }), /refused the login.*password/],
      [login({ mechanism: "scram-sha-512", password: "hunter2" }), /refused the login.*password/],
      [login({ mechanism: "scram-sha-256" }), /does not offer this sasl.mechanism/],
      [{ ...login({ mechanism: "plain" }), ssl: true }, /TLS with Kafka failed.*ssl\.ca/],
      [{ ...login({ mechanism: "plain" }), ssl: false }, /ssl/],
      [{ ...login({ mechanism: "plain" }), sasl: undefined }, /sasl/],
    ];
    for (const [options, words] of cases) {
      const [broker, reader] = [sinkBroker(t, { topic, ...options }), kafka.consume(t, { topic, ...options }).broker];
      broker.emit("kept", {});
      await until(() => broker.stats().sinks.k.retries > 1 && reader.errors().length > 0);
      for (const { message } of [broker.errors()[0], reader.errors()[0]]) {
        t.match(message, words);
        t.notMatch(message, new RegExp(`hunter2|${password}`));
      }
      t.has(broker.stats().sinks.k, { pending: 1, dropped: 0, deadLettered: 0 });
      await Promise.all([broker.close({ timeout: 10 }), reader.close()]);
    }
  });

  await t.test("a program that never closes delivers, prints nothing and ends", async (t) => {
    const connection = JSON.stringify({ brokers });
    const client = `{ client: new (await import("kafkajs")).Kafka({ ...${connection}, logLevel: 0 }) }`;
    for (const target of [connection, client]) {
      const topic = await kafka.newTopic();
      const result = await runScript(`
        import { Broker } from "fanlog";
        import { kafkaSink } from "fanlog/sinks";
        const sinks = [kafkaSink({ ...${target}, topic: "${topic}" })];
        const audit = new Broker({ pipelines: [{ name: "main", sinks }] });
        await audit.send("a", { n: 0 }, { timeout: "60s" });
        // Long enough for the connection of a user's client to be let go, so that the next event must open another.
        setTimeout(() => audit.emit("a", { n: 1 }), 800);
      `);
      t.strictSame(result, { code: 0, signal: null, stdout: "", stderr: "" });
      t.strictSame(numbers(await kafka.events(topic)), [0, 1]);
    }
  });
});
