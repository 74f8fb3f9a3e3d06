// Loads an app from 16 clients, while its webhook answers, refuses connections, or takes them and never answers.
import { once } from "node:events";
import { createServer } from "node:http";
import { Pool } from "undici";
import { finish, job } from "../job.js";
import { startServer } from "./server-process.js";

const CLIENTS = 16;
const { dir, count, webhook } = job();
const receiver = createServer((request, response) => {
  if (webhook === "healthy") request.resume().on("end", () => response.end());
});
await once(receiver.listen(0, "127.0.0.1"), "listening");
const app = await startServer("app-server.js", { dir, url: `http://127.0.0.1:${receiver.address().port}/` });
if (webhook === "refusing") receiver.close();

const pool = new Pool(app.origin, { connections: CLIENTS });
const latencies = [];
let started = 0;
async function client() {
  while (started++ < count) {
    const sentAt = performance.now();
    await (await pool.request({ path: "/", method: "GET" })).body.dump();
    latencies.push(performance.now() - sentAt);
  }
}
const start = performance.now();
await Promise.all(Array.from({ length: CLIENTS }, client));
const ms = performance.now() - start;
await pool.close();
const figures = await app.stop();
receiver.close().closeAllConnections();
finish({ ...figures, ms, p99: Float64Array.from(latencies).sort()[Math.floor(count * 0.99)] });
