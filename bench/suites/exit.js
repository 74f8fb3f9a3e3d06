import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { countLines } from "../lines.js";
import { pinoContenders } from "../loggers.js";
import { noted } from "../measure.js";

const script = fileURLToPath(new URL("../jobs/exit.js", import.meta.url));
const contenders = {
  fanlog: { logger: "fanlog" },
  'fanlog, write: "each"': { logger: "fanlog", sink: { write: "each" } },
  ...pinoContenders(),
  winston: { logger: "winston" },
  LogTape: { logger: "logtape" },
};

async function kept(contender, ending) {
  const dir = mkdtempSync(join(tmpdir(), "fanlog-bench-"));
  spawnSync(process.execPath, [script, JSON.stringify({ ...contender, dir, ending, count: 10_000 })]);
  return countLines(dir, '"orderId":"ord_').finally(() => rmSync(dir, { recursive: true }));
}

export default async function run() {
  const rows = [];
  for (const [name, contender] of Object.entries(contenders)) {
    const [exit, thrown, killed] = await Promise.all(
      ["exit", "throw", "kill"].map((ending) => kept(contender, ending)),
    );
    const detail = `${exit} at process.exit(), ${thrown} at an uncaught error, ${killed} at kill -9`;
    rows.push(noted(`Of 10,000 events, kept at exit: ${name}`, exit / 100, detail, "%"));
  }
  return rows;
}
