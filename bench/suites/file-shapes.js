import { checkLines as check } from "../lines.js";
import { pinoContenders, pinosBest } from "../loggers.js";
import { atLeast, measure, perSecond } from "../measure.js";

const script = new URL("../jobs/file.js", import.meta.url);

async function againstPino(work, task, target) {
  const contenders = { fanlog: { ...task, logger: "fanlog" }, ...pinoContenders(task) };
  const results = await measure({ script, contenders, check });
  const pino = pinosBest(results);
  const detail = ["fanlog", pino].map((name) => `${name} ${perSecond(task.count, results[name].ms)}`).join("; ");
  return atLeast(work, results[pino].ms / results.fanlog.ms, target, detail);
}

export default async function run() {
  return [
    await againstPino("GitHub's webhook payloads, against pino's best", { payload: "octokit", count: 20_000 }, 1),
    await againstPino("Three files, against pino.multistream's best", { files: 3, count: 200_000 }, 2.5),
  ];
}
