import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** A run is slowed by what the one before left to the kernel, so no contender may always follow the same one. */
function shuffled(values) {
  const left = [...values];
  return values.map(() => left.splice(Math.floor(Math.random() * left.length), 1)[0]);
}

/**
 * Runs `script` once per contender and round, interleaved, each in a process and a scratch folder of its own. The script
 * gets `{ ...contender, dir }` from `job()` and ends with `finish({ ms })`. `check({ ...contender, dir }, result)` must
 * throw unless the work was really done. Gives the median of each number in the results, by contender.
 */
export async function measure({ script, contenders, check, rounds = ROUNDS }) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, contender] of shuffled(Object.entries(contenders))) {
      const task = { ...contender, dir: mkdtempSync(join(tmpdir(), "fanlog-bench-")) };
      try {
        const args = [fileURLToPath(script), JSON.stringify(task)];
        const { stdout } = await promisify(execFile)(process.execPath, args);
        const result = JSON.parse(stdout.trim().split("\n").at(-1));
        await check(task, result);
        results[name].push(result);
      } finally {
        rmSync(task.dir, { recursive: true, force: true });
      }
    }
  }
  const medians = (runs) => Object.keys(runs[0]).map((key) => [key, median(runs.map((run) => run[key]))]);
  return Object.fromEntries(Object.entries(results).map(([name, runs]) => [name, Object.fromEntries(medians(runs))]));
}

/** Rows of the table. `detail` gives the absolute figures behind the value. */
export const atLeast = (work, value, target, detail, unit = "×") => ({ work, value, unit, detail, min: target });
export const atMost = (work, value, target, detail, unit = "×") => ({ work, value, unit, detail, max: target });
export const noted = (work, value, detail, unit = "×") => ({ work, value, unit, detail });

export const perSecond = (count, ms) => `${Math.round((count / ms) * 1000).toLocaleString("en-US")}/s`;
export const megabytes = ({ rss }) => `${Math.round(rss)} MB`;
