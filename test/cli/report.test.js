import { existsSync, statSync } from "node:fs";
import t from "tap";
import { range } from "../file/support.js";
import { runCli } from "../support/child.js";
import { event, jsonl, refusesUse, workspace, writeSealed } from "./trail-support.js";

const { path, read, write, fanlog } = workspace();
const trail = write("audit.jsonl", jsonl(range(3).map((n) => event(n))));
const shownNumbers = (page) => [...page.matchAll(/<summary>n=(\d+)/g)].map(([, n]) => Number(n));

t.test("the page is a private file, or goes to stdout", async (t) => {
  const stderr = "fanlog: Wrote out/page.html: 3 events.\n";
  t.has(await fanlog("report", trail, "-o", "out/page.html"), { code: 0, stdout: "", stderr });
  t.equal(statSync(path("out/page.html")).mode & 0o777, 0o600);
  t.has(await fanlog("report", trail, "-o", "out/page.html", "--where", "data.n>0"), { code: 0 }, "it is replaced");
  t.strictSame(shownNumbers(read("out/page.html")), [2, 1]);
  t.match(read("out/page.html"), "Only <code>data.n&gt;0</code>");
  t.match(await runCli(["report", "-", "-o", "-"], { input: "" }), {
    code: 0,
    stdout: /^<!doctype html>.*No events\./s,
  });
});

t.test("the table has the latest events of all trails, and long ones are cut", async (t) => {
  const every = (first) => jsonl(range(60_000).map((n) => event(n * 2 + first)));
  const long = jsonl([event(120_000, { data: { n: 120_000, text: "x".repeat(2 << 20) } })]);
  const files = [write("long.jsonl", long), write("odd.jsonl", every(1)), write("even.jsonl", every(0))];
  const { code, stdout } = await fanlog("report", ...files, "--recent", "5", "-o", "-");
  t.strictSame([code, shownNumbers(stdout)], [0, [119_999, 119_998, 119_997, 119_996]]);
  t.match(stdout, /<pre>\{&quot;id&quot;:&quot;e120000[^<]+x…<\/pre>/);
  t.ok(stdout.length < 100_000);
});

t.test("the page is written although something is wrong, and the status is 1", async (t) => {
  const torn = await fanlog("report", write("torn.jsonl", `${jsonl([event(0)])}oops\n`), "-o", "-");
  t.match(torn, { code: 1, stdout: /1 left out.*torn\.jsonl, line 2: Not valid JSON/s, stderr: "line 2" });

  await fanlog("keygen");
  await writeSealed(path("sealed.jsonl"), path("seal.key"), 2);
  const verified = (...files) => fanlog("report", ...files, "--key", "seal.pub", "-o", "-");
  t.match(await verified("sealed.jsonl"), { code: 0, stdout: /Intact<.*10 events in 1 file, under 2 seals/s });
  t.match(await verified("sealed.jsonl", trail), { code: 1, stdout: /<h2>Seals<\/h2><[^>]+>Unsealed</ });
  const changed = await verified(write("changed.jsonl", read("sealed.jsonl").replace('"n":7', '"n":0')));
  t.match(changed, { code: 1, stdout: /Broken<.*changed\.jsonl, lines 7-12/s, stderr: "changed.jsonl is broken" });
});

t.test("wrong use exits with 2, and destroys nothing", async (t) => {
  const before = read(trail);
  await refusesUse(t, (...args) => fanlog("report", ...args), [
    [[trail], /--out/],
    [[trail, "-o", trail], /only a file that ends in \.html is replaced/],
    [[trail, "-o", "."], /must name a file/],
    [["absent.jsonl", "-o", "no.html"], /does not exist/],
    [[trail, "-o", "no.html", "--dir", "absent"], /absent does not exist/],
    [[trail, "-o", "no.html", "--key", "absent"], /--key cannot be found/],
    [[trail, "-o", "no.html", "--recent", "10001"], /at most 10000/],
  ]);
  t.strictSame([read(trail), existsSync(path("no.html"))], [before, false]);
});
