import { appendFileSync, readdirSync, rmSync, statSync } from "node:fs";
import t from "tap";
import { trailFiles } from "../file/support.js";
import { cliPath, start } from "../support/child.js";
import {
  event,
  hasControls,
  jsonl,
  linesOf,
  refusesUse,
  runOnTerminal,
  terminalTest,
  workspace,
  writeSealed,
} from "./trail-support.js";

const { cwd, path, read, write, fanlog } = workspace();
await fanlog("keygen");
await fanlog("keygen", "--hmac", "-o", "hmac.key");
await writeSealed(path("audit.jsonl"), path("seal.key"), 3);
/** Three times five events and a seal. */
const lines = linesOf(read("audit.jsonl"));
const verify = (file, ...args) => fanlog("verify", file, "--key", "seal.pub", ...args);
const edited = (edit) => write("edited.jsonl", `${edit(lines).join("\n")}\n`);

t.test("keygen writes private files, prints no key, and never overwrites", async (t) => {
  const own = workspace();
  t.has(await own.fanlog("keygen", "-o", "keys/a.key"), { code: 0, stdout: "keys/a.key\nkeys/a.pub\n" });
  const { stdout, stderr } = await own.fanlog("keygen", "--hmac", "-o", "keys/b");
  t.equal(stdout, "keys/b\n");
  t.match(own.read("keys/b"), /^[\w-]{43}\n$/);
  t.notMatch(stderr, own.read("keys/b").trim());
  t.not(own.read("keys/b"), read("hmac.key"));
  for (const name of ["a.key", "a.pub", "b"]) t.equal(statSync(own.path(`keys/${name}`)).mode & 0o777, 0o600);

  const before = own.read("keys/a.key");
  own.write("keys/c.pub", "an older public key");
  await refusesUse(t, own.fanlog, [
    [["keygen", "-o", "keys/a.key"], /a\.key exists/],
    [["keygen", "--hmac", "-o", "keys/a.key"], /a\.key exists/],
    [["keygen", "-o", "keys/c.key"], /c\.pub exists/],
    [["keygen", "-o", "keys/"], /must name a file/],
  ]);
  t.equal(own.read("keys/a.key"), before);
  t.strictSame(readdirSync(own.path("keys")).sort(), ["a.key", "a.pub", "b", "c.pub"], "no half pair is left");
});

t.test("an intact trail exits with 0, and gives its last seal", async (t) => {
  const { code, stdout, stderr } = await verify("audit.jsonl");
  t.strictSame([code, stderr], [0, ""]);
  t.match(
    stdout,
    /^intact: 15 events in 1 file, under 3 seals\.\nLast seal: 3:[\w-]{43} \(.*audit\.jsonl, line 18\)\n$/,
  );
  const result = JSON.parse((await verify("audit.jsonl", "--json")).stdout);
  t.has(result, { status: "intact", events: 15, findings: [], last: { id: /3:\S+/.exec(linesOf(stdout)[1])[0] } });
});

t.test("a change is broken, lines without a seal are unsealed, and both exit with 1", async (t) => {
  for (const [edit, expected] of [
    [(all) => all.with(7, all[7].replace('"n":6', '"n":9')), /^broken: .*10 events.*\n {2}edited\.jsonl, lines 7-12: /],
    [(all) => all.toSpliced(0, 1), /^broken: .*\n {2}edited\.jsonl, lines 1-5: /],
    [(all) => all.toSpliced(6, 6), /^broken: .*\n.*jumps from seal 1 to 3/],
    [(all) => [...all, all[0]], /^unsealed: .*15 events.*\n {2}edited\.jsonl, line 19: /],
    [(all) => all.filter((line) => !line.includes("fanlog.seal")), /^unsealed: No seal.*\n.*lines 1-15: /],
  ]) {
    t.match(await verify(edited(edit)), { code: 1, stdout: expected });
  }
  t.match(await verify(write("empty.jsonl", "")), { code: 1, stdout: /^unsealed: .*\n {2}empty\.jsonl: .*empty/ });
  t.match(await fanlog("verify", "audit.jsonl", "--key", "hmac.key"), { code: 1, stdout: /^broken.*key is wrong/s });
  t.match(
    await verify(
      edited((all) => all.slice(1)),
      "--json",
    ),
    { code: 1, stdout: '"status": "broken"' },
  );
});

t.test("only --expect finds a cut tail", async (t) => {
  const { id } = JSON.parse((await verify("audit.jsonl", "--json")).stdout).last;
  const cut = edited((all) => all.slice(0, 12));
  t.match(await verify(cut), { code: 0, stdout: /^intact/ });
  for (const expected of [id, lines.at(-1)]) {
    t.match(await verify("audit.jsonl", "--expect", expected), { code: 0, stdout: /^intact/ });
    t.match(await verify(cut, "--expect", expected), { code: 1, stdout: /^broken.*its tail was cut/s });
  }
});

t.test("rotation, a changed key, pruning and a missing archive", async (t) => {
  const file = "logs/audit.jsonl";
  const rotate = { size: "2kB", compress: true };
  await writeSealed(path(file), path("hmac.key"), 4, { rotate });
  await writeSealed(path(file), path("seal.key"), 4, { rotate });
  const withBoth = () => verify(file, "--key", "hmac.key");
  t.match(await withBoth(), { code: 0, stdout: /^intact: 40 events.*\nLast seal/ });
  t.match(await verify(file), { code: 1, stdout: /^broken/ });
  const [oldest, second, third] = trailFiles(path(file));
  rmSync(oldest);
  const pruned = await withBoth();
  t.match(pruned, { code: 0, stdout: /^intact.*\nThe trail now starts at seal \d+ / });
  t.match(pruned.stdout, second.slice(cwd.length + 1));
  rmSync(third);
  t.match(await withBoth(), { code: 1, stdout: /^broken.*a file are missing/s });
});

t.test("what a crash left stays unsealed after a restart", async (t) => {
  await writeSealed(path("crash.jsonl"), path("seal.key"), 1);
  appendFileSync(path("crash.jsonl"), jsonl([event(5)]));
  await writeSealed(path("crash.jsonl"), path("seal.key"), 1);
  t.match(await verify("crash.jsonl"), { code: 1, stdout: /^unsealed: .*10 events.*\n.*line 7: .*at a restart/ });
});

t.test("a key file works however it was saved, and from a pipe", async (t) => {
  await writeSealed(path("hmac.jsonl"), path("hmac.key"), 1);
  for (const [file, key] of [
    ["audit.jsonl", "seal.pub"],
    ["audit.jsonl", "seal.key"],
    ["hmac.jsonl", "hmac.key"],
  ]) {
    const saved = write("saved.key", Buffer.from(`\ufeff${read(key).replaceAll("\n", "\r\n")}\r\n`, "utf16le"));
    t.has(await fanlog("verify", file, "--key", saved), { code: 0 }, key);
  }
  const piped = 'cat hmac.key | "$0" "$1" verify hmac.jsonl --key /dev/stdin';
  t.has(await start("sh", ["-c", piped, process.execPath, cliPath], { cwd }).done, { code: 0 });
});

t.test("text in a changed seal stays text", async (t) => {
  const file = edited((all) =>
    all.with(-1, all.at(-1).replace(/"timestamp":"[^"]*"/, '"timestamp":"\\u001b[2J\\u009b"')),
  );
  for (const { stdout } of [await verify(file), await verify(file, "--json")]) {
    t.match(stdout, "\\u001b[2J\\u009b");
    t.notOk(hasControls(stdout));
  }
});

terminalTest(t, "the verdict is coloured on a terminal", async (t) => {
  const { code, stdout } = await runOnTerminal("fanlog verify audit.jsonl --key seal.pub", { cwd });
  t.equal(code, 0);
  t.match(stdout, "\x1b[32mintact");
});

t.test("wrong use exits with 2, and shows no key", async (t) => {
  const withKey = (key) => ["verify", "audit.jsonl", "--key", key];
  await refusesUse(t, fanlog, [
    [["verify", "audit.jsonl"], /--key/],
    [["verify", "absent.jsonl", "--key", "seal.pub"], /absent\.jsonl does not exist/],
    [["verify", "-", "--key", "seal.pub"], /A pipe cannot be verified/],
    [[...withKey("seal.pub"), "--expect", ""], /expect must be/],
    [[...withKey("seal.pub"), "--expect", "12"], /expect must be a seal's id/],
    [withKey(read("hmac.key").trim()), /^fanlog: The file of --key cannot be found\. [\w ,]+\.\n$/],
    [withKey("."), /is a folder/],
    [withKey(write("short.key", "abc\n")), /The key in short\.key is too short/],
    [withKey(write("torn.pub", read("seal.pub").slice(0, 50))), /The key in torn\.pub looks like PEM/],
    [withKey(write("large.key", "x".repeat(100_000))), /too large for a key/],
  ]);
});
