import assert from "node:assert/strict";
import { countLines } from "../lines.js";
import { pinoContenders, pinosBest } from "../loggers.js";
import { atLeast, measure, noted, perSecond } from "../measure.js";

const count = 300_000;
const paths = ["customer.email", "customer.id", "payment.card"];
const anyDepth = ["**.email", "**.id", "**.card"];
const MASKED =
  '{"id":"[REDACTED]","email":"[REDACTED]","country":"DE"},"payment":{"method":"card","card":"[REDACTED]"}';

const check = async ({ dir }) => assert.equal(await countLines(dir, MASKED), count);

export default async function run() {
  const fanlog = { logger: "fanlog", count };
  const contenders = {
    fixed: { ...fanlog, redact: paths },
    anyDepth: { ...fanlog, redact: anyDepth },
    secretKeys: { ...fanlog, redact: anyDepth, secretKeys: true },
    ...pinoContenders({ count, redact: paths }),
  };
  const results = await measure({ script: new URL("../jobs/file.js", import.meta.url), contenders, check });
  const pino = pinosBest(results);
  const speed = (name) => results[pino].ms / results[name].ms;
  const rate = (name) => perSecond(count, results[name].ms);
  const rates = `fanlog ${rate("fixed")}; ${pino} ${rate(pino)}`;
  return [
    atLeast("Three paths redacted, against pino's best", speed("fixed"), 1.5, rates),
    noted("The same as three ** rules", speed("anyDepth"), rate("anyDepth")),
    noted("Those and SECRET_KEYS", speed("secretKeys"), rate("secretKeys")),
  ];
}
