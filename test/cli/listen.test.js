import { join } from "node:path";
import t from "tap";
import { BIG, event, OTHER_SECRET, post, SECRET, signed, toLines } from "../sources/support.js";
import { runCli, startCli } from "../support/child.js";
import { startReceiver } from "../support/receiver.js";
import { readLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

async function listen(...args) {
  const program = startCli(["listen", "--port", "0", ...args]);
  const url = await until(() => /Listening on (\S+)\n/.exec(program.stderr)?.[1]);
  const stop = () => program.child.kill("SIGINT") && program.done;
  return { program, stop, post: (body, headers) => post(url, body, headers) };
}

t.test("it prints deliveries, repeats too, and appends them to a file", async (t) => {
  const path = join(tempDir(), "new", "deliveries.jsonl");
  const { post, stop } = await listen("--secret", OTHER_SECRET, "--secret", SECRET, "-o", path);
  const body = toLines([event("a", { n: 1 })]).replace('"n":1', `"n":${BIG}`);
  t.has(await post(body, signed(body)), { status: 200 });
  t.strictSame(readLines(path), [body.trim()], "the file has it before the answer");
  await post(body, signed(body, { secret: OTHER_SECRET }));
  const { code, stdout, stderr } = await stop();
  t.strictSame([code, stdout, readLines(path).length], [130, body + body, 2]);
  t.match(stderr, /^fanlog: Listening on http:\/\/127\.0\.0\.1:\d+\/\n$/);
});

t.test("it says why each request is refused", async (t) => {
  const { post, stop } = await listen("--secret", SECRET);
  await post("{}");
  await post("{}", signed("{}", { secret: OTHER_SECRET }));
  await post("{}", signed("{}", { secret: OTHER_SECRET }));
  await post("{}", signed("{}", { at: new Date(Date.now() - 3_600_000) }));
  await post("{", signed("{"));
  const { stdout, stderr } = await stop();
  t.equal(stdout, "");
  t.match(stderr.split("\n").slice(1), [
    /401\. The webhook-signature header is missing/,
    /401\. The signature does not match/,
    /401\. The signature does not match/,
    /401\. The webhook-timestamp is 3\d+ s off/,
    /400\. Line 1: Not valid JSON/,
  ]);
});

t.test("text output cannot steer a terminal", async (t) => {
  const { post, stop } = await listen("--format", "text", "--type-header", "x-event");
  await post({ name: "\u001b[2J\nforged" }, { "x-event": "push" });
  const { stdout, stderr } = await stop();
  t.match(stdout, /^\S+Z push name=[ -~]+\n$/);
  t.match(stderr, /Signatures are not checked/);
});

t.test("a closed pipe ends it quietly", async (t) => {
  const { post, program } = await listen("--token", "t", "--secret", SECRET);
  program.child.stdout.destroy();
  await post({}, { authorization: "Bearer t" }).catch(() => {});
  t.match(await program.done, { code: 0, stderr: /^fanlog: Listening on \S+\n$/ });
});

t.test("wrong use exits with 2", async (t) => {
  const other = await startReceiver();
  t.teardown(other.close);
  for (const [args, message] of [
    [[], /--port/],
    [["--port", "http"], /--port must be a whole number/],
    [["--port", String(other.port)], /EADDRINUSE.*Another program/],
    [["--port", "0", "--host", "0.0.0.0"], /--host is not loopback/],
    [["--port", "0", "--secret", ""], /--secret must be text/],
    [["--port", "0", "--type-header", "a b"], /--type-header must be/],
    [["--port", "0", "-o", tempDir()], /folder/],
  ]) {
    t.match(await runCli(["listen", ...args]), { code: 2, stdout: /^$/, stderr: message });
  }
});
