import { emitAll, finish, job, PAYLOADS } from "../job.js";
import { open } from "../loggers.js";

const task = job();
const payloadOf = PAYLOADS[task.payload ?? "order"]();
const { emit, close } = await open(task);
const emitOne = (n) => emit(payloadOf(n));

const start = performance.now();
if (task.neverYields) for (let n = 1; n <= task.count; n++) emitOne(n);
else await emitAll(task.count, emitOne);
await close();
finish({ ms: performance.now() - start });
