// Sends orders through two intakes, Kafka and two writers into one file, and kills a writer on the way.
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Broker } from "fanlog";
import { webhookSink } from "fanlog/sinks";
import { startService } from "./service.js";

const ORDERS = 200;
const DATA = resolve(process.env.DATA ?? fileURLToPath(new URL("var", import.meta.url)));
const trail = resolve(DATA, "audit.jsonl");
const env = { DATA, PORT: "0", HOOK_SECRET: `whsec_${randomBytes(24).toString("base64")}` };

setTimeout(() => {
  console.error("The events did not all arrive. Is Kafka running? Start it with: npm run kafka");
  process.exit(1);
}, 180_000).unref();

const intakes = [1, 2].map((n) => startService(`intake ${n}`, "intake.yaml", env));
const writers = [1, 2].map((n) => startService(`writer ${n}`, "writer.yaml", env));
const shops = (await Promise.all(intakes.map(({ url }) => url))).map(
  (url) =>
    new Broker({
      pipelines: [{ name: "shop", sinks: [webhookSink({ url, secret: env.HOOK_SECRET, body: "array" })] }],
    }),
);

async function relayOrders(first, count) {
  const sends = Array.from({ length: count }, (_, index) => {
    const order = { orderId: `ord_${first + index}`, amount: 1999, cardNumber: "4111111111111111" };
    return shops[index % shops.length].send("order.paid", order, { key: order.orderId, timeout: "60s" });
  });
  const ids = (await Promise.all(sends)).map(({ id }) => id);
  const arrived = () => {
    const text = existsSync(trail) ? readFileSync(trail, "utf8") : "";
    return ids.every((id) => text.includes(id));
  };
  while (!arrived()) await sleep(100);
}

await relayOrders(0, ORDERS / 2);
console.log("Half the orders are in the file. Killing writer 1: writer 2 takes its partitions in about 10 s.");
await writers[0].stop("SIGKILL");
await relayOrders(ORDERS / 2, ORDERS / 2);
console.log(`All ${ORDERS} orders are in ${trail}`);

await Promise.all(shops.map((shop) => shop.close()));
const statuses = await Promise.all([...intakes, writers[1]].map((service) => service.stop()));
if (statuses.some((status) => status !== 0)) process.exitCode = 1;
