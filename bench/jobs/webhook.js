// Posts signed events to a receiver, through fanlog or through a bare undici Pool.
import { createHmac, randomUUID } from "node:crypto";
import { Broker } from "fanlog";
import { webhookSink } from "fanlog/sinks";
import { Pool } from "undici";
import { emitAll, finish, job, order } from "../job.js";

const { client, url, secret, concurrency, count } = job();

async function withFanlog() {
  const broker = new Broker({ pipelines: [{ name: "bench", sinks: [webhookSink({ url, secret, concurrency })] }] });
  await emitAll(count, (n) => broker.emit("order.paid", order(n), { key: `ord_${n}` }));
  const report = await broker.close({ timeout: "5m" });
  if (!report.ok) throw new Error(String(report));
}

/** The least that sends the same requests: no queue, time-out, retry or accounting. */
async function withPool() {
  const { origin, pathname: path } = new URL(url);
  const pool = new Pool(origin, { connections: concurrency });
  const key = Buffer.from(secret.slice("whsec_".length), "base64");
  let sent = 0;
  async function sendAll() {
    while (sent < count) {
      const [n, id, now] = [++sent, randomUUID(), new Date()];
      const event = { id, type: "order.paid", timestamp: now.toISOString(), data: order(n), key: `ord_${n}` };
      const body = JSON.stringify(event);
      const timestamp = String(Math.floor(now / 1000));
      const headers = {
        "content-type": "application/json",
        "webhook-id": id,
        "webhook-timestamp": timestamp,
        "webhook-signature": `v1,${createHmac("sha256", key).update(`${id}.${timestamp}.${body}`).digest("base64")}`,
      };
      const response = await pool.request({ path, method: "POST", headers, body });
      await response.body.dump();
    }
  }
  await Promise.all(Array.from({ length: concurrency }, sendAll));
  await pool.close();
}

const start = performance.now();
await (client === "fanlog" ? withFanlog() : withPool());
finish({ ms: performance.now() - start });
