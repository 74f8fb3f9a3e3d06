import { checkLines as check } from "../lines.js";
import { atLeast, atMost, measure, perSecond } from "../measure.js";

async function deadWebhook() {
  const count = 1_000_000;
  const contenders = { alone: { count }, large: { count, webhook: true }, small: { count: 10_000, webhook: true } };
  const script = new URL("../jobs/spool.js", import.meta.url);
  const { alone, large, small } = await measure({ script, contenders, check });
  const rates = `${perSecond(count, large.ms)} against ${perSecond(count, alone.ms)}`;
  const startUps = `${large.startUp.toFixed(1)} ms against ${small.startUp.toFixed(1)} ms`;
  return [
    atLeast("A file and a dead webhook with dir, against the file alone", alone.ms / large.ms, 0.5, rates),
    atMost("A million events into the spool, resident", large.rss, 200, "none lost", "MB"),
    atMost("Draining them, resident", large.drainRss, 200, perSecond(count, large.drain), "MB"),
    atMost("Start-up with that backlog, time against a hundredth of it", large.startUp / small.startUp, 1.5, startUps),
  ];
}

async function concurrentSends() {
  const contenders = {
    fanlog: { logger: "fanlog", count: 50_000 },
    pino: { logger: "pino", mode: { sync: true, fsync: true }, count: 5000 },
  };
  const results = await measure({ script: new URL("../jobs/send.js", import.meta.url), contenders, check });
  const rate = (name) => contenders[name].count / results[name].ms;
  const detail = Object.keys(results).map((name) => `${name} ${perSecond(contenders[name].count, results[name].ms)}`);
  return atLeast("send from 64 callers, against pino with fsync", rate("fanlog") / rate("pino"), 5, detail.join("; "));
}

export default async function run() {
  return [...(await deadWebhook()), await concurrentSends()];
}
