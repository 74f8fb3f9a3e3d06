import { checkLines as check } from "../lines.js";
import { pinoContenders, pinosBest } from "../loggers.js";
import { atMost, measure } from "../measure.js";

export default async function run() {
  const contenders = { fanlog: { logger: "fanlog", count: 1 }, ...pinoContenders({ count: 1 }) };
  const script = new URL("../jobs/start-up.js", import.meta.url);
  const results = await measure({ script, contenders, check, rounds: 21 });
  const pino = pinosBest(results);
  const detail = ["fanlog", pino].map((name) => `${name} ${results[name].ms.toFixed(1)} ms`).join("; ");
  return [
    atMost("Import and write one event, time against pino's best", results.fanlog.ms / results[pino].ms, 1, detail),
  ];
}
