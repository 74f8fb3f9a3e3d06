// Starts a server in a process of its own, and posts batches of events to it from many clients.
import { Pool } from "undici";
import { finish, job, order } from "../job.js";
import { startServer } from "./server-process.js";

const { clients, batch, count } = job();
const server = await startServer("intake-server.js", job());
const pool = new Pool(server.origin, { connections: clients });

// Bodies are cut from one template, so that the clients take little of the machine.
const MARK = "##########";
const timestamp = new Date().toISOString();
const idOf = (n) => `01941f29-7c00-7a3e-${String(n).padStart(4, "0")}-00${MARK}`;
const events = Array.from({ length: batch }, (_, n) => ({
  id: idOf(n),
  type: "order.paid",
  timestamp,
  data: order(n),
}));
const template = JSON.stringify(events).split(MARK);
const headers = { "content-type": "application/json" };

let posted = 0;
async function postAll() {
  while (posted < count / batch) {
    const body = template.join(String(posted++).padStart(MARK.length, "0"));
    const response = await pool.request({ path: "/", method: "POST", headers, body });
    const answer = await response.body.text();
    if (response.statusCode !== 200) throw new Error(`The server answered ${response.statusCode}: ${answer}`);
  }
}

const start = performance.now();
await Promise.all(Array.from({ length: clients }, postAll));
const ms = performance.now() - start;
await pool.close();
finish({ ms, ...(await server.stop()) });
