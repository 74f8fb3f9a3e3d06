import { checkLines as check } from "../lines.js";
import { pinoContenders, pinosBest } from "../loggers.js";
import { atLeast, measure, noted, perSecond } from "../measure.js";

const script = new URL("../jobs/file.js", import.meta.url);
const count = 500_000;

export default async function run() {
  const fanlog = { logger: "fanlog", count };
  const contenders = {
    fanlog,
    ...pinoContenders({ count }),
    winston: { logger: "winston", count },
    LogTape: { logger: "logtape", count },
    "JSON.stringify": { logger: "baseline", count },
    "with rotation": { ...fanlog, sink: { rotate: { size: "10MB" } } },
    "with compression": { ...fanlog, sink: { rotate: { size: "10MB", compress: true } } },
    "with seals": { ...fanlog, sink: { seal: { key: "a secret for the benchmark only" } } },
  };
  const results = await measure({ script, contenders, check });
  const rate = (name) => `${name} ${perSecond(count, results[name].ms)}`;
  const row = (work, name, other, target) => {
    const figures = [results[other].ms / results[name].ms, `${rate(name)}; ${rate(other)}`];
    return target ? atLeast(work, figures[0], target, figures[1]) : noted(work, ...figures);
  };
  const pino = pinosBest(results);
  return [
    row("Small events to a file, against pino's best", "fanlog", pino, 3),
    row("Against bare JSON.stringify of the payload", "fanlog", "JSON.stringify", 1),
    row("Against winston", "fanlog", "winston"),
    row("Against LogTape", "fanlog", "LogTape"),
    row("With rotation, against without", "with rotation", "fanlog", 0.9),
    row("With rotation and gzip, against without", "with compression", "fanlog"),
    row("With HMAC seals, against pino's best", "with seals", pino, 1.2),
  ];
}
