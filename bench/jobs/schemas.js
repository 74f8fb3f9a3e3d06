import { join } from "node:path";
import { Broker } from "fanlog";
import { json } from "fanlog/formatters";
import { fileSink } from "fanlog/sinks";
import { emitAll, finish, job, order } from "../job.js";

const { dir, count, payload, withSchemas } = job();
const PAYLOADS = {
  order,
  accented: (n) => ({ orderId: `ord_${n}`, name: "Zoë Müller", street: "Bärengasse 7", city: "Zürich", note: "急ぎ" }),
};
const make = PAYLOADS[payload];

function schemaOf(value) {
  if (Array.isArray(value)) return { type: "array", items: schemaOf(value[0]) };
  if (typeof value !== "object") return { type: typeof value };
  const properties = Object.fromEntries(Object.entries(value).map(([key, member]) => [key, schemaOf(member)]));
  return { type: "object", properties };
}

const formatter = json(withSchemas ? { schemas: { "order.paid": schemaOf(make(0)) } } : {});
const broker = new Broker({ pipelines: [{ name: "audit", formatter, sinks: [fileSink({ path: join(dir, "out") })] }] });
// Until the library has loaded, the general encoder would stand in for it.
await import("fast-json-stringify");
await new Promise(setImmediate);

const start = performance.now();
await emitAll(count, (n) => broker.emit("order.paid", make(n)));
await broker.close({ timeout: "1m" });
finish({ ms: performance.now() - start });
