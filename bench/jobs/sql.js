// Stores events in a table, or relays an outbox to a file, with fanlog or with the obvious loop.
import { join } from "node:path";
import { Broker, envelope } from "fanlog";
import { fileSink, sqlSink } from "fanlog/sinks";
import { createOutboxTable, outboxSource, outboxWriter } from "fanlog/sources";
import { DATABASES } from "../../test/support/databases.js";
import { emitAll, finish, job, order } from "../job.js";

const { dialect, work, table, count, dir } = job();
const db = DATABASES[dialect];
const client = db.createPool();
const brokerWith = (sink, sources) => new Broker({ pipelines: [{ name: "bench", sinks: [sink] }], sources });
const trail = () => fileSink({ path: join(dir, "audit.jsonl") });

async function timed(run) {
  const started = performance.now();
  await run();
  return performance.now() - started;
}

/** Its first event makes the table, so both contenders write to the same columns and indexes. */
async function openStore() {
  const broker = brokerWith(sqlSink({ client, table }));
  await broker.send("bench.started", {});
  return broker;
}

async function fillOutbox() {
  await createOutboxTable({ client, table });
  const connection = await db.createConnection();
  const outbox = outboxWriter({ table });
  await connection.query("BEGIN");
  for (let n = 0; n < count; n++) await outbox.write(connection, "order.paid", order(n), { key: `ord_${n}` });
  await connection.query("COMMIT");
  await connection.end();
}

const WORK = {
  async sink() {
    const broker = await openStore();
    return timed(async () => {
      await emitAll(count, (n) => broker.emit("order.paid", order(n), { key: `ord_${n}` }));
      await broker.close({ timeout: "5m" });
    });
  },

  async insertEach() {
    await (await openStore()).close();
    const columns = "id, type, event_key, occurred_at, event";
    const insert = `INSERT INTO ${table} (${columns}) VALUES (${[1, 2, 3, 4, 5].map(db.placeholder)})`;
    return timed(async () => {
      for (let n = 1; n <= count; n++) {
        const event = envelope("order.paid", order(n), { key: `ord_${n}` });
        await client.query(insert, [event.id, event.type, event.key, new Date(event.timestamp), JSON.stringify(event)]);
      }
    });
  },

  async relay() {
    await fillOutbox();
    return timed(async () => {
      const broker = brokerWith(trail(), [outboxSource({ client, table })]);
      while (Object.values(broker.stats().sinks)[0].delivered < count) await new Promise((wake) => setTimeout(wake, 5));
      await broker.close({ timeout: "5m" });
    });
  },

  async relayEach() {
    await fillOutbox();
    return timed(async () => {
      const broker = brokerWith(trail());
      for (;;) {
        const [row] = await db.rowsOn(client, `SELECT seq, event FROM ${table} ORDER BY seq LIMIT 1`);
        if (!row) break;
        const { type, data, ...options } = JSON.parse(row.event);
        await broker.send(type, data, options);
        await client.query(`DELETE FROM ${table} WHERE seq = ${db.placeholder(1)}`, [row.seq]);
      }
      await broker.close();
    });
  },
};

const ms = await WORK[work]();
await client.end();
finish({ ms });
