import { spawnSync } from "node:child_process";
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { verify } from "fanlog/trail";
import t from "tap";
import { runScript, start } from "../support/child.js";
import { readJsonLines, tempDir } from "../support/temp.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import {
  DRAIN,
  FILL,
  fileBroker,
  KEY,
  liftLimit,
  MODES,
  nodeCommand,
  numbers,
  parse,
  range,
  runs,
  script,
  startLimited,
  tempPath,
  trailNumbers,
} from "./support.js";

/** A size limit holds for the spool's files too, so the trail starts close to it. */
const LIMIT = 1_000_000;
const NEARLY_FULL = `${JSON.stringify({ data: { pad: "x".repeat(LIMIT - 5000) } })}\n`;

for (const write of MODES) {
  t.test(`${write}: at a size limit events wait, send rejects, and writing resumes with whole lines`, async (t) => {
    if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
    const path = tempPath();
    const body = `${FILL}
      await broker.send("tick", { n: 1000 }, { timeout: 100 }).catch((error) => console.log(error.name));
      await go(); ${DRAIN} console.log(JSON.stringify(broker.stats().sinks.file));`;
    const running = startLimited(70_001, script({ path, write }, body));
    await until(() => running.stdout);
    liftLimit(running);
    running.child.stdin.end("go");
    const { code, stdout, stderr } = await running.done;
    t.same([code, stdout.split("\n")[0]], [0, "DeliveryError"]);
    t.match(JSON.parse(stdout.split("\n")[1]), { accepted: 1001, delivered: 1001, dropped: 0 });
    t.match(stderr, "disk-full");
    t.equal(runs(numbers(path)), "0-1000");
  });
}

t.test("a process that ends on a full disk leaves no half line", async (t) => {
  if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
  const path = tempPath();
  const body = `${FILL} console.log(broker.stats().sinks.file.delivered); process.exit();`;
  const { stdout } = await startLimited(5001, script({ path }, body)).done;
  t.ok(Number(stdout) > 30);
  t.same(numbers(path), range(Number(stdout)));
});

t.test("in a shared file, half a line is blanked instead of truncated", async (t) => {
  if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
  const path = tempPath();
  const other = JSON.stringify('{"data":{"n":"other"}}\n');
  const body = `fs.appendFileSync(${JSON.stringify(path)}, ${other}); ${FILL} console.log("full"); await go(); ${DRAIN}`;
  const running = startLimited(5001, script({ path }, body));
  await until(() => running.stdout);
  t.equal(readFileSync(path).length, 5001);
  appendFileSync(path, JSON.parse(other));
  liftLimit(running);
  running.child.stdin.end("go");
  await running.done;
  const written = readJsonLines(path).map(({ data }) => data.n);
  t.equal(runs(written.filter((n) => n !== "other")), "0-999");
  t.equal(written.length, 1002);
});

t.test("the spool keeps what the file cannot take, for the next start", async (t) => {
  if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
  const endings = {
    "close()": "await broker.close({ timeout: 100 })",
    "process.exit()": "tick(1001); process.exit()",
    "kill -9": 'process.kill(process.pid, "SIGKILL")',
  };
  for (const [name, ending] of Object.entries(endings)) {
    const [path, dir] = [tempPath(), tempDir()];
    writeFileSync(path, NEARLY_FULL);
    const body = `${FILL} console.log((await broker.send("tick", { n: 1000 })).sinks.file); ${ending}`;
    t.match(await startLimited(LIMIT, script({ path }, body, { dir })).done, { stdout: "spooled" });
    const broker = fileBroker({ path }, { dir });
    broker.emit("tick", { n: name === "process.exit()" ? 1002 : 1001 });
    await broker.close({ timeout: "60s" });
    t.equal(runs(numbers(path).slice(1)), name === "process.exit()" ? "0-1002" : "0-1001", name);
  }
});

t.test("a backlog that is written at exit is not written again by the next start", async (t) => {
  if (!hasCommand("prlimit")) return unavailable(t, "prlimit is not installed");
  const [path, dir] = [tempPath(), tempDir()];
  writeFileSync(path, NEARLY_FULL);
  const body = `${FILL} console.log("full"); await go(); process.exit()`;
  const running = startLimited(LIMIT, script({ path, retry: { initial: "60s", max: "60s" } }, body, { dir }));
  await until(() => running.stdout);
  liftLimit(running);
  running.child.stdin.end("go");
  await running.done;
  t.equal(runs(numbers(path).slice(1)), "0-999");
  await fileBroker({ path }, { dir }).close({ timeout: "60s" });
  t.equal(runs(numbers(path).slice(1)), "0-999");
});

for (const seal of [undefined, { key: KEY }]) {
  const title = `on a really full disk, send is safe in the spool, and rotation ${seal ? "with seals " : ""}carries on`;
  t.test(title, async (t) => {
    const disk = tempDir();
    const onSmallDisk = ["-rm", "sh", "-c", 'mount -t tmpfs -o size=1m small "$0" && exec "$@"', disk];
    // Many CI runners forbid this, and the tests with a size limit cover the same code.
    if (spawnSync("unshare", [...onSmallDisk, "true"]).status !== 0) {
      return t.pass("not run", { skip: "no private tmpfs" });
    }
    const filler = JSON.stringify(join(disk, "filler"));
    const copy = tempPath();
    const body = `fs.writeFileSync(${filler}, Buffer.alloc(950_000)); ${FILL}
      console.log((await broker.send("tick", { n: 1000 })).sinks.file);
      fs.rmSync(${filler}); ${DRAIN}
      fs.cpSync(${JSON.stringify(disk)}, ${JSON.stringify(dirname(copy))}, { recursive: true });`;
    const options = { path: join(disk, "audit.jsonl"), seal, rotate: { size: "30kB", compress: true } };
    const source = script(options, body, { dir: tempDir() });
    const result = await start("unshare", [...onSmallDisk, ...nodeCommand(source)]).done;
    t.match(result, { code: 0, stdout: /spooled|delivered/, stderr: "disk-full" });
    t.equal(runs(trailNumbers(copy)), "0-1000");
    if (seal) t.match(await verify(copy, seal), { status: "intact", events: 1001 });
  });
}

t.test("short writes lose nothing of multi-byte text", async (t) => {
  const body = `for (const name of ["write", "writeSync"]) {
      const real = fs[name];
      fs[name] = (fd, bytes, from, length, ...rest) => real(fd, bytes, from, Math.min(length, 7), ...rest);
    }
    for (let n = 0; n < 50; n++) tick(n);
    ${DRAIN}`;
  for (const write of MODES) {
    const path = tempPath();
    await runScript(script({ path, write }, body));
    t.same(
      parse(readFileSync(path, "utf8")).map(({ data }) => data),
      range(50).map((n) => ({ n, text: "żółw 🐢" })),
    );
  }
});
