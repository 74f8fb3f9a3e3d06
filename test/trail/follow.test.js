import { appendFileSync, copyFileSync, renameSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { follow } from "fanlog/trail";
import t from "tap";
import { until } from "../support/wait.js";
import { eventOf, fileWith, linesOf, trailPath, upTo, write } from "./support.js";

const lines = (...numbers) => linesOf(numbers.map((n) => eventOf(n)));

function watch(t, path, options) {
  const stop = new AbortController();
  const seen = { numbers: [], problems: [] };
  const onProblem = (problem) => seen.problems.push(problem);
  const done = (async () => {
    for await (const { data } of follow(path, { ...options, onProblem, signal: stop.signal }))
      seen.numbers.push(data.n);
  })();
  t.teardown(() => {
    stop.abort();
    return done;
  });
  return Object.assign(seen, { reaches: (n) => until(() => seen.numbers.includes(n)) });
}

for (const compress of [true, false]) {
  t.test(`each event comes once and in order through fast rotation and restarts (compress: ${compress})`, async (t) => {
    const path = trailPath();
    const seen = watch(t, path);
    const options = { path, rotate: { size: "3kB", compress }, seal: { key: "a secret of some length" } };
    await write(options, upTo(600));
    await write(options, upTo(1200).slice(600), 50);
    await seen.reaches(1199);
    t.strictSame([seen.numbers, seen.problems], [upTo(1200), []]);
  });
}

t.test("last starts near the end, and waits for a line that is half written", async (t) => {
  const path = fileWith(lines(0, 1, 2) + lines(3).slice(0, 20));
  const seen = watch(t, path, { last: 2 });
  await seen.reaches(2);
  appendFileSync(path, `${lines(3).slice(20)}oops\n${lines(4)}`);
  await seen.reaches(4);
  t.strictSame(seen.numbers, [1, 2, 3, 4]);
  t.match(seen.problems, [{ file: path, line: 5 }]);
});

t.test("truncation, both logrotate styles and deletion are followed", async (t) => {
  const path = fileWith(lines(0, 1));
  const seen = watch(t, path);
  await seen.reaches(1);
  writeFileSync(path, lines(2, 3, 4));
  await seen.reaches(4);

  appendFileSync(path, lines(5));
  copyFileSync(path, `${path}.1`);
  truncateSync(path);
  appendFileSync(path, lines(6));
  await seen.reaches(6);

  renameSync(`${path}.1`, `${path}.2`);
  renameSync(path, `${path}.1`);
  writeFileSync(path, "");
  appendFileSync(`${path}.1`, lines(7));
  await seen.reaches(7);
  appendFileSync(path, lines(8));
  await seen.reaches(8);

  rmSync(path);
  writeFileSync(path, lines(9));
  await seen.reaches(9);
  t.strictSame([seen.numbers, seen.problems], [upTo(10), []]);
});

t.test("a reader that pruning overtakes is told so", async (t) => {
  const path = fileWith(lines(0));
  const problems = [];
  const events = follow(path, { onProblem: (problem) => problems.push(problem) });
  await events.next();
  await write({ path, rotate: { size: "1kB", keep: 1 } }, upTo(100).slice(1));
  for await (const { data } of events) if (data.n === 99) break;
  t.match(problems, [{ message: /events may be missing/ }]);
});
