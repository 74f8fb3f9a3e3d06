import { createRequire } from "node:module";
import { emitAll, finish, job, order } from "../job.js";
import { open } from "../loggers.js";

const task = job();
const examples = () => createRequire(import.meta.url)("@octokit/webhooks-examples").flatMap((kind) => kind.examples);
// To see the cost of routing alone, the payload must not be built for each event.
const payloads = { octokit: examples, constant: () => [order(1)] }[task.payload]?.();
const { emit, close } = await open(task);
const emitOne = payloads ? (n) => emit(payloads[n % payloads.length]) : (n) => emit(order(n));

const start = performance.now();
if (task.neverYields) for (let n = 1; n <= task.count; n++) emitOne(n);
else await emitAll(task.count, emitOne);
await close();
finish({ ms: performance.now() - start });
