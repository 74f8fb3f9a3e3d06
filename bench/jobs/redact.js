import { once } from "node:events";
import { join } from "node:path";
import { emitAll, finish, job, order } from "../job.js";

const { dir, count, paths, destination } = job();
const path = join(dir, "out.jsonl");

async function startFanlog() {
  const { Broker } = await import("fanlog");
  const { redact, SECRET_KEYS } = await import("fanlog/filters");
  const { fileSink } = await import("fanlog/sinks");
  const filters = [redact({ mask: job().secretKeys ? [...paths, ...SECRET_KEYS] : paths })];
  const broker = new Broker({ pipelines: [{ name: "audit", filters, sinks: [fileSink({ path })] }] });
  return { emit: (n) => broker.emit("order.paid", order(n)), close: () => broker.close({ timeout: "1m" }) };
}

async function startPino() {
  const { default: pino } = await import("pino");
  const stream = pino.destination({ dest: path, ...destination });
  if (!destination.sync) await once(stream, "ready");
  const logger = pino({ base: null, redact: { paths, censor: "[REDACTED]" } }, stream);
  const close = () => {
    const closed = once(stream, "close");
    stream.end();
    return closed;
  };
  return { emit: (n) => logger.info(order(n), "order.paid"), close };
}

const { emit, close } = await (destination ? startPino() : startFanlog());
const start = performance.now();
await emitAll(count, emit);
await close();
finish({ ms: performance.now() - start });
