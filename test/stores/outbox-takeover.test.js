import { createOutboxTable, outboxWriter } from "fanlog/sources";
import kafkajs from "kafkajs";
import t from "tap";
import { startKafka } from "../../scripts/servers/kafka.js";
import { runScript, startScript } from "../support/child.js";
import { forEachDatabase } from "../support/databases.js";
import { startReceiver } from "../support/receiver.js";
import { unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import { range } from "./helpers.js";

// The first run fetches Kafka.
t.setTimeout(600_000);

const KEYS = ["o1", "o2", "o3", "o4"];
const kafka = await startKafka().catch((error) => {
  if (error.code !== "MISSING_TOOL") throw error;
  return { missing: error.message };
});
t.teardown(() => kafka.stop?.());

function startRelay(t, db, table, sink) {
  const relay = startScript(`
    import { Broker } from "fanlog";
    import { kafkaSink, webhookSink } from "fanlog/sinks";
    import { outboxSource } from "fanlog/sources";
    import { DATABASES } from "./test/support/databases.js";
    const source = outboxSource({ client: DATABASES.${db.dialect}.createPool(), table: "${table}", poll: 20 });
    new Broker({ sources: [source], pipelines: [{ name: "relay", sinks: [${sink}] }] });
    console.log("started");`);
  t.teardown(() => relay.child.kill("SIGKILL"));
  return until(() => relay.stdout && relay);
}

/** An application: three connections count up the same rows, record each step, and roll back every fifth. */
async function startShop(db) {
  const [table, orders] = [db.table(), db.table()];
  const connections = await Promise.all(range(3).map(() => db.connection()));
  await createOutboxTable({ client: connections[0], table });
  await db.rows(`CREATE TABLE ${orders} (id VARCHAR(9) PRIMARY KEY, step INT)`);
  await db.rows(`INSERT INTO ${orders} VALUES ${KEYS.map((key) => `('${key}', 0)`)}`);
  const outbox = outboxWriter({ table });
  async function trade(connection) {
    for (const n of range(30)) {
      const key = KEYS[n % KEYS.length];
      await connection.query("BEGIN");
      await connection.query(`UPDATE ${orders} SET step = step + 1 WHERE id = '${key}'`);
      const [{ step }] = await db.rowsOn(connection, `SELECT step FROM ${orders} WHERE id = '${key}'`);
      await outbox.write(connection, "order.changed", { step }, { key });
      await connection.query(n % 5 === 4 ? "ROLLBACK" : "COMMIT");
    }
  }
  return {
    table,
    trade: () => Promise.all(connections.map(trade)),
    /** Checks that the first arrivals are exactly the committed steps, in order for each key. */
    async check(t, arrivals) {
      const rows = await db.rows(`SELECT id, step FROM ${orders}`);
      const firsts = () => [...new Map(arrivals.map((event) => [event.id, event])).values()];
      await until(async () => (await db.count(table)) === 0);
      await until(() => firsts().length >= rows.reduce((sum, row) => sum + row.step, 0));
      for (const { id, step } of rows) {
        const steps = firsts().flatMap((event) => (event.key === id ? [event.data.step - 1] : []));
        t.strictSame(steps, range(step), `all ${step} steps of ${id}`);
      }
    },
  };
}

await forEachDatabase(t, async (t, db) => {
  await t.test("kill -9 of the active relay, with a batch under way, loses nothing and keeps the order", async (t) => {
    const shop = await startShop(db);
    const arrivals = [];
    const senders = new Set();
    let stuck;
    const receiver = await startReceiver(({ url, body }) => {
      senders.add(url);
      if (arrivals.length >= 20 && !stuck) stuck = url;
      if (url === stuck) return undefined;
      arrivals.push(...JSON.parse(body));
      return 200;
    });
    t.teardown(receiver.close);
    const sink = (path) => `webhookSink({ url: "${receiver.url}/${path}", body: "array", batch: { maxEvents: 5 } })`;
    const relays = await Promise.all(range(2).map((n) => startRelay(t, db, shop.table, sink(n))));
    await shop.trade();
    await until(() => stuck);
    t.equal(senders.size, 1, "only one relay was active");
    const trading = shop.trade();
    relays[stuck.at(-1)].child.kill("SIGKILL");
    await trading;
    await shop.check(t, arrivals);
    t.equal(senders.size, 2);
  });

  await t.test("a close with a batch under way removes its rows, and lets the program end", async (t) => {
    const shop = await startShop(db);
    await shop.trade();
    const relay = `
      import { Broker } from "fanlog";
      import { outboxSource } from "fanlog/sources";
      import { DATABASES } from "./test/support/databases.js";
      const client = DATABASES.${db.dialect}.createPool();
      let reached;
      const printer = { name: "printer", write(batch) { for (const { text } of batch) console.log(text); reached(); } };
      const sources = [outboxSource({ client, table: "${shop.table}" })];
      const broker = new Broker({ sources, pipelines: [{ name: "relay", sinks: [printer] }] });
      await new Promise((resolve) => { reached = resolve; });
      process.exitCode = (await broker.close({ timeout: "60s" })).ok ? 0 : 1;
      await client.end();`;
    const { code, stdout, stderr } = await runScript(relay);
    t.same([code, stderr, await db.count(shop.table)], [0, "", 0]);
    await shop.check(t, JSON.parse(`[${stdout.trim().split("\n")}]`));
  });

  await t.test("the whole way to Kafka, through a takeover", async (t) => {
    if (kafka.missing) return unavailable(t, kafka.missing);
    const shop = await startShop(db);
    const { brokers } = kafka;
    const topic = shop.table;
    await kafka.createTopic(topic, 3);
    const consumer = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING }).consumer({
      groupId: topic,
      maxWaitTimeInMs: 100,
    });
    t.teardown(() => consumer.disconnect());
    const arrivals = [];
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({ eachMessage: async ({ message }) => arrivals.push(JSON.parse(message.value)) });
    const sink = `kafkaSink(${JSON.stringify({ brokers, topic })})`;
    const active = await startRelay(t, db, shop.table, sink);
    await shop.trade();
    await until(() => arrivals.length > 0);
    await startRelay(t, db, shop.table, sink);
    const trading = shop.trade();
    const before = arrivals.length;
    await until(() => arrivals.length > before);
    active.child.kill("SIGKILL");
    await trading;
    await shop.trade();
    await shop.check(t, arrivals);
  });
});
