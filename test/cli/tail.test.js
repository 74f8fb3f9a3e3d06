import { appendFileSync, readdirSync, renameSync, truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import t from "tap";
import { emitRange, fileBroker, range, runs } from "../file/support.js";
import { runCli, startCli } from "../support/child.js";
import { until } from "../support/wait.js";
import {
  at,
  event,
  jsonl,
  linesOf,
  numbersOf,
  refusesUse,
  startOnTerminal,
  terminalTest,
  withoutColour,
  workspace,
} from "./trail-support.js";

const ticks = (count, from) => jsonl(range(count, from).map((n) => event(n)));

function follow(t, cwd, ...args) {
  const tail = startCli(["tail", "-f", ...args], { cwd });
  t.teardown(() => tail.child.kill());
  return Object.assign(tail, { reaches: (n) => until(() => numbersOf(tail.stdout).includes(n)) });
}

t.test("the last events come oldest first, from the archives too", async (t) => {
  const { write, fanlog } = workspace();
  write("audit.20250101T000000000Z.jsonl.gz", gzipSync(ticks(2500)));
  write("audit.jsonl", ticks(4, 2500));
  for (const [args, expected] of [
    [[], "2494-2503"],
    [["-n", "2"], "2502-2503"],
    [["-n", "0"], ""],
    [["-n", "2400"], "104-2503"],
    [["-n", "all"], "0-2503"],
    [["-n", "3", "--where", "data.n<100"], "97-99"],
  ]) {
    const { code, stdout, stderr } = await fanlog("tail", "audit.jsonl", ...args);
    t.strictSame([code, stderr, runs(numbersOf(stdout))], [0, "", expected], args.join(" "));
  }
  t.has(await runCli(["tail", "-", "-n", "2"], { input: ticks(5) }), { code: 0, stdout: ticks(2, 3) });
});

t.test("-n does not read the whole file", async (t) => {
  const { cwd, path, write, fanlog } = workspace();
  const file = write("huge.jsonl", `${ticks(1)}not JSON\n`);
  // A hole, which takes no room and could not be read through in the time that a test has.
  truncateSync(path(file), 2 ** 40);
  appendFileSync(path(file), `\n${ticks(5000)}`);
  t.has(await fanlog("tail", file, "-n", "3"), { code: 0, stderr: "", stdout: ticks(3, 4997) });
  const tail = follow(t, cwd, file, "-n", "1");
  await tail.reaches(4999);
  t.has(tail, { stderr: "", stdout: ticks(1, 4999) });
});

t.test("-f waits for the file, and shows each event once through fast rotation with compression", async (t) => {
  const { cwd, path } = workspace();
  const tail = follow(t, cwd, "logs/audit.jsonl", "-n", "all");
  await until(() => tail.stderr.includes("does not exist yet"));
  const rotate = { size: "8kB", compress: true };
  const broker = fileBroker({ path: path("logs/audit.jsonl"), rotate, seal: { key: "a secret of some length" } });
  for (let from = 0; from < 3000; from += 30) {
    emitRange(broker, 30, from);
    await (from % 600 === 0 ? tail.reaches(from) : broker.flush());
  }
  await broker.close({ timeout: "60s" });
  await tail.reaches(2999);
  t.ok(readdirSync(path("logs")).filter((name) => name.endsWith(".gz")).length > 40);
  t.equal(runs(numbersOf(tail.stdout)), "0-2999");
  t.equal(linesOf(tail.stderr).length, 1);
});

t.test("-f goes on through a line in two pieces, truncation, a rename and a bad line", async (t) => {
  const { cwd, path, write } = workspace();
  const [line, file] = [Buffer.from(jsonl([event(20, { key: "🐢" })])), path("audit.jsonl")];
  write("audit.jsonl", Buffer.concat([Buffer.from(ticks(20)), line.subarray(0, -5)]));
  const tail = follow(t, cwd, "audit.jsonl", "-n", "2");
  await tail.reaches(19);
  appendFileSync(file, Buffer.concat([line.subarray(-5), Buffer.from(ticks(2, 21).slice(0, -9))]));
  await tail.reaches(21);
  appendFileSync(file, ticks(1, 22).slice(-9));
  await tail.reaches(22);
  write("audit.jsonl", ticks(50, 23));
  await tail.reaches(72);
  renameSync(file, `${file}.1`);
  appendFileSync(`${file}.1`, ticks(1, 73));
  write("audit.jsonl", `${ticks(1, 74)}oops\n${ticks(1, 75)}`);
  await tail.reaches(75);
  t.equal(runs(numbersOf(tail.stdout)), "18-75");
  t.match(tail.stdout, line.toString());
  t.match(await until(() => tail.stderr), /^fanlog: audit\.jsonl, line 2: Not valid JSON.*\n$/);
});

t.test("-f on stdin shows events as they come, and ends with it", async (t) => {
  const tail = follow(t, undefined, "-", "--where", "data.n!=1");
  tail.child.stdin.write(ticks(3));
  await tail.reaches(2);
  tail.child.stdin.end(ticks(1, 3));
  const { code, stdout } = await tail.done;
  t.strictSame([code, numbersOf(stdout)], [0, [0, 2, 3]]);
});

t.test("-f ends quietly once its reader has gone", async (t) => {
  const { cwd, path, write } = workspace();
  const tail = follow(t, cwd, write("audit.jsonl", ticks(1)));
  await tail.reaches(0);
  tail.child.stdout.destroy();
  appendFileSync(path("audit.jsonl"), ticks(1, 1));
  t.has(await tail.done, { code: 0, stderr: "" });
});

terminalTest(t, "-f shows text on a terminal until Ctrl-C", async (t) => {
  const { cwd, path, write } = workspace();
  const tail = startOnTerminal(`fanlog tail -f ${write("audit.jsonl", ticks(1))}`, { cwd });
  await until(() => linesOf(tail.stdout).length === 1);
  appendFileSync(path("audit.jsonl"), ticks(1, 1));
  await until(() => linesOf(tail.stdout).length === 2);
  tail.child.stdin.write("\x03");
  const { code, stdout } = await tail.done;
  t.strictSame([code, withoutColour(stdout).trimEnd()], [130, `${at(0)}  tick  n=0\n${at(1)}  tick  n=1`]);
});

t.test("a bad line among the last gives status 1, and wrong use 2", async (t) => {
  const { write, fanlog } = workspace();
  const { code, stdout, stderr } = await fanlog("tail", write("torn.jsonl", `${ticks(2)}oops\n${ticks(1, 2)}`));
  t.strictSame([code, stdout], [1, ticks(3)]);
  t.match(stderr, "torn.jsonl, line 3: ");
  await refusesUse(t, fanlog, [
    [["tail", "absent.jsonl"], /does not exist/],
    [["tail", "torn.jsonl", "-n", "+5"], /-n must be a whole number/],
    [["tail", "torn.jsonl", "other.jsonl"], /too many arguments/],
    [["tail", "-f", "."], /is a folder/],
    [["tail", "-f", write("old.gz", gzipSync(ticks(1))), "-n", "0"], /cannot be followed/],
  ]);
});
