import t from "tap";
import { range } from "../file/support.js";
import {
  at,
  event,
  jsonl,
  linesOf,
  refusesUse,
  runOnTerminal,
  terminalTest,
  withoutColour,
  workspace,
} from "./trail-support.js";

const { cwd, write, fanlog } = workspace();
const trail = write(
  "audit.jsonl",
  jsonl([
    event(0, { type: "user.login", data: { actor: "u_1" } }),
    event(0.25, { type: "user.login", data: { actor: "u_1" } }),
    event(7500, { type: "order.paid", data: { actor: 7 } }),
    event(60, { type: "user.login" }),
  ]),
);

t.test("totals, times, gaps and counts by type", async (t) => {
  const stdout = `Events        4
First         ${at(0)}
Last          ${at(7500)}
Rate          1.92 per hour
Shortest gap  250 ms
Longest gap   2 h 4 min
Out of order  1

type        count   share
user.login      3   75.0%
order.paid      1   25.0%
`;
  t.has(await fanlog("stats", trail), { code: 0, stderr: "", stdout });
});

t.test("--by counts any path, and --top sums up the rest", async (t) => {
  const table = async (...args) =>
    (await fanlog("stats", trail, "--by", "data.actor", ...args)).stdout.split("\n\n")[1];
  t.match(await table(), /^data\.actor +count +share\nu_1 +2 +50\.0%\n7 +1 +25\.0%\n\(none\) +1 +25\.0%\n$/);
  t.match(await table("--top", "1"), /\nu_1 +2 +50\.0%\n\(2 others\) +2 +50\.0%\n$/);
  t.match((await fanlog("stats", trail, "--by", "actor")).stderr, "did you mean data.actor?");
});

t.test("--json gives all groups of the chosen events", async (t) => {
  const file = write("many.jsonl", jsonl(range(100).map((n) => event(n))));
  const { code, stdout } = await fanlog(
    "stats",
    file,
    trail,
    "--json",
    "--by",
    "id",
    "--type",
    "tick",
    "--since",
    at(50),
  );
  const summary = JSON.parse(stdout);
  t.equal(code, 0);
  t.has(summary, { count: 50, first: at(50), last: at(99), shortestGap: 1000, longestGap: 1000, problems: 0 });
  t.strictSame([summary.groups.length, summary.groups[0]], [50, { value: "e50", count: 1 }]);
  t.strictSame(summary.histogram, { start: at(50), step: 1000, counts: Array(50).fill(1) });
});

t.test("no events, one event and unreadable lines", async (t) => {
  t.has(await fanlog("stats", write("empty.jsonl", "")), { code: 0, stdout: "Events        0\n" });
  const { code, stdout, stderr } = await fanlog("stats", write("torn.jsonl", `oops\n${jsonl([event(0)])}`));
  t.equal(code, 1);
  t.match(stdout, /^Events +1\nFirst .*\nLast .*\nUnreadable +1 line\n\n/);
  t.match(stderr, "torn.jsonl, line 1: ");
});

terminalTest(t, "a terminal gets a histogram that fits it", async (t) => {
  const seconds = [...range(50), ...range(20, 100).flatMap((second) => [second, second])];
  const file = write("bursts.jsonl", jsonl(seconds.map((second) => event(second))));
  const { stdout } = await runOnTerminal(`fanlog stats ${file}`, { cwd, columns: 60 });
  const lines = linesOf(withoutColour(stdout));
  const chart = lines.slice(lines.indexOf("Events per 2 s, at most 4") + 1).slice(0, 6);
  const row = (block) => block.repeat(25) + " ".repeat(25) + "█".repeat(10);
  t.strictSame(chart, [...[..."  ▄██"].map(row), `2025-01-01 00:00:00${" ".repeat(22)}2025-01-01 00:02:00`]);
  t.match(lines.at(-1), /^tick +90 +100\.0% +■{20}$/);
});

t.test("wrong use exits with 2", (t) =>
  refusesUse(t, fanlog, [
    [["stats", "absent.jsonl"], /does not exist/],
    [["stats", trail, "--by", "data..actor"], /--by must be a path/],
    [["stats", trail, "--top", "few"], /--top must be a whole number/],
  ]),
);
