import { finish, job, order } from "../job.js";
import { open } from "../loggers.js";

const task = job();
const { broker, emit, close } = await open(task);
const send = broker ? (payload) => broker.send("order.paid", payload) : emit;
let sent = 0;
async function caller() {
  while (sent < task.count) await send(order(++sent));
}
const start = performance.now();
await Promise.all(Array.from({ length: 64 }, caller));
await close();
finish({ ms: performance.now() - start });
