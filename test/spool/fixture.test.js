import { cpSync, utimesSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { openWith } from "../broker/support.js";
import { root, runCli } from "../support/child.js";
import { readJsonLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { drain, filesIn, review } from "./support.js";

const timestamp = "2025-01-01T00:00:00.000Z";

/** What a process on another machine left when it was killed, long ago. */
function storedDir() {
  const dir = tempDir();
  cpSync(join(root, "test/fixtures/dir-v1"), dir, { recursive: true });
  utimesSync(filesIn(dir, /lease\.json$/)[0], new Date(timestamp), new Date(timestamp));
  return dir;
}

t.test("a stored backlog is taken from its dead owner and resumed at its cursor", async (t) => {
  const { events, report } = await drain(storedDir());
  t.strictSame(events, [
    { id: "first", type: "user.login", timestamp, data: { actor: "u_3" } },
    { id: "second", type: "order.paid", timestamp, data: { amount: "5 €" }, key: "заказ-1" },
  ]);
  t.same([report.ok, report.errors], [true, []]);
});

t.test("the stored errors and dead letters are read", async (t) => {
  const dir = storedDir();
  const nodes = await review(dir);
  t.match(nodes.s, { pending: 2, waiting: 2, deadLettered: 1, dropped: 0 });
  t.same(nodes.s.errors.map(({ code }) => code).sort(), ["dead-lettered", "http-422", "http-503"]);
  t.match(nodes.in.errors, [{ code: "set-aside", eventIds: ["line 3"] }]);
  await drain(dir);
  await runCli(["replay", dir]);
  t.strictSame((await drain(dir)).events, [{ id: "refused", type: "user.login", timestamp, data: { actor: "u_2" } }]);
});

t.test("input is set aside in the stored file, in the same form", async (t) => {
  const dir = storedDir();
  const run = ({ setAside }) => setAside({ origin: "line 3", reason: "It is not JSON.", body: "{oops" });
  const broker = openWith(t, [], { dir, sources: [{ name: "in", run }] });
  await until(() => broker.stats().sources.in.state === "finished");
  const [stored, added] = readJsonLines(filesIn(dir, /^set-aside/)[0]);
  t.strictSame({ ...added, at: stored.at }, stored);
});
