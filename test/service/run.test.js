import { renameSync } from "node:fs";
import t from "tap";
import { pipeline, project } from "../config/support.js";
import { runCli, startCli } from "../support/child.js";
import { freePort, startReceiver } from "../support/receiver.js";
import { readJsonLines } from "../support/temp.js";
import { until } from "../support/wait.js";
import { HTTP, startService, TO_FILE } from "./support.js";

const STDIN = "sources: [stdin]\n";
const typesIn = (path) => readJsonLines(path).map(({ type }) => type);
const hookTo = (url) => pipeline(`sinks: [{ webhook: { url: "${url}", name: hook, timeout: 1h } }]`);
const line = (data) => `{"type":"a","data":${data}}\n`;

await t.test("it closes when stdin ends, though another source is open, and keeps stdout for events", async (t) => {
  const { file } = project(`sources: [stdin, { http: { port: 0 } }]\n${pipeline("sinks: [stdout]")}`);
  const numbers = Array.from({ length: 20_000 }, (_, n) => `123456789012345678901${n}`);
  const { code, stdout, stderr } = await runCli(["run", file], { input: numbers.map(line).join("") });
  t.equal(code, 0);
  t.ok(stdout.replace(/^\{.*"data":(\d+)\}$/gm, "$1") === `${numbers.join("\n")}\n`, "all, in order, with every digit");
  t.match(stderr, /Delivery report: ok\n.*\nstream:stdout +20000 +20000 /);
});

await t.test("the exit status is 1 if anything was lost", async (t) => {
  const strict = pipeline("filters: [{ validate: { a: { type: string } } }]", "sinks: [memory]");
  const run = (config, input) => runCli(["run", project(STDIN + config).file], { input });
  t.match(await run(strict, line(1)), { code: 1, stderr: "NOT ok: 1 lost" });
  t.match(await run(TO_FILE, `${line(1)}oops\n${line(2)}`), { code: 1, stderr: "stdin, line 2" });
  t.match(
    await run(`dir: state\n${TO_FILE}`, `${line(1)}oops\n`),
    { code: 0, stderr: "set-aside" },
    "kept is not lost",
  );
  const unrouted = await run(pipeline("types: b", "sinks: [memory]"), line(1));
  t.match(unrouted, { code: 0, stderr: "No pipeline took 1 of the events" });
});

await t.test("SIGTERM drains: a delivery under way ends, and /healthz says stopping", async (t) => {
  let answer;
  const receiver = await startReceiver(() => new Promise((resolve) => (answer = resolve)));
  t.teardown(receiver.close);
  const service = await startService(t, `${HTTP}metrics: { port: 0 }\ncloseTimeout: 1m\n${hookTo(receiver.url)}`);
  const posted = service.post("a");
  await until(() => answer);
  const ended = service.stop();
  t.has(await until(() => service.health().then((health) => health.code !== 200 && health)), {
    code: 503,
    status: "stopping",
  });
  answer(200);
  t.equal(await posted, 200);
  t.match(await ended, { code: 0, stdout: /^$/, stderr: /Delivery report: ok\n.*\nhook +1 +1 / });
});

await t.test("what cannot be delivered is spooled, and a run with no sources delivers it", async (t) => {
  const port = await freePort();
  const hook = hookTo(`http://127.0.0.1:${port}/`);
  const first = await startService(t, `${HTTP}dir: state\ncloseTimeout: 300ms\n${hook}`);
  t.equal(await first.post("kept"), 200);
  t.match(await first.stop("SIGINT"), { code: 0, stderr: "1 in the spool" });

  const receiver = await startReceiver(undefined, port);
  t.teardown(receiver.close);
  const second = await startService(t, `dir: ${first.at("state")}\n${hook}`);
  await until(() => receiver.requests.length > 0);
  t.equal(JSON.parse(receiver.requests[0].body).type, "kept");
  t.match(await second.stop(), { code: 0, stderr: "There are no sources" });
});

await t.test("a sink that hangs: lost at the deadline, or at once on a second signal", async (t) => {
  const receiver = await startReceiver(() => {});
  t.teardown(receiver.close);
  async function stuck(closeTimeout) {
    const seen = receiver.requests.length;
    const service = await startService(
      t,
      `${HTTP}metrics: { port: 0 }\ncloseTimeout: ${closeTimeout}\n${hookTo(receiver.url)}`,
    );
    service.post("a").catch(() => {});
    await until(() => receiver.requests.length > seen);
    return service;
  }
  t.match(await (await stuck("200ms")).stop(), { code: 1, stderr: "NOT ok: 1 lost" });
  const patient = await stuck("1h");
  patient.stop();
  await until(async () => (await patient.health()).code === 503);
  t.equal((await patient.stop()).code, 143);
});

await t.test("SIGHUP reopens files", async (t) => {
  const service = await startService(t, HTTP + TO_FILE);
  await service.post("before");
  renameSync(service.at("audit.jsonl"), service.at("audit.1"));
  service.run.child.kill("SIGHUP");
  await service.printed(/Reopened/);
  await service.post("after");
  t.equal((await service.stop()).code, 0);
  t.same([typesIn(service.at("audit.1")), typesIn(service.at("audit.jsonl"))], [["before"], ["after"]]);
});

await t.test("it ends when the reader of stdout has gone", async (t) => {
  const run = startCli(["run", project(`${STDIN}closeTimeout: 200ms\n${pipeline("sinks: [stdout]")}`).file]);
  run.child.stdout.destroy();
  run.child.stdin.write(line(1));
  t.match(await run.done, { code: 1, stderr: "NOT ok: 1 lost" });
});

await t.test("it ends when its last source has, whatever a plugin left running", async (t) => {
  const plugin = "setInterval(() => {}, 1000); export const sources = { brief: () => ({ async run() {} }) };";
  const { file } = project(`plugins: [p.mjs]\nsources: [brief]\n${TO_FILE}`, { "p.mjs": plugin });
  t.match(await runCli(["run", file]), { code: 0, stderr: "Delivery report: ok" });
});
