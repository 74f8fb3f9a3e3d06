import { join } from "node:path";
import { loadConfig } from "fanlog/config";
import fc from "fast-check";
import t from "tap";
import { tempDir } from "../support/temp.js";
import { pipeline, project, refusal } from "./support.js";

const URL = "http://127.0.0.1:9/hook";
const sink = (...lines) => pipeline("sinks:", ...lines.map((line) => `  ${line}`));
const filter = (text) => pipeline("filters:", `  - ${text}`);
const top = (text) => `${text}\n${pipeline("sinks: [memory]")}`;

/** Each config, with the start of its error after the file's name, and words that must follow. */
const CASES = {
  "misspelt names": [
    [top("sorces: []"), "1:1: sorces is not an option", 'Did you mean "sources"?'],
    [sink("- flie: { path: a }"), "4:9: pipelines[0].sinks[0].flie is not a kind of sink", 'Did you mean "file"?'],
    [sink("- webhookSink: {}"), "4:9: pipelines[0].sinks[0].webhookSink is not", 'Did you mean "webhook"?'],
    [sink("- carrier-pigeon"), "4:9: pipelines[0].sinks[0].carrier-pigeon is not", "The kinds are: file, log,"],
    [sink("- file:", "    pth: a"), "5:11: pipelines[0].sinks[0].file.pth is not an option", 'Did you mean "path"?'],
    [sink("- file: { path: a, write: eech }"), "4:26: pipelines[0].sinks[0].file.write must be", 'mean "each"?'],
    [filter("where: { data.n: { gtee: 1 } }"), '4:28: pipelines[0].filters[0].where["data.n"].gtee', 'mean "gte"?'],
  ],
  "wrong forms": [
    ["dir: var\n", '1:1: The file needs "pipelines"'],
    ["pipelines:\n", "1:1: pipelines is empty"],
    ["- name: a\n", "1:1: The file must be a map"],
    [pipeline("sinks: stdout"), "3:5: pipelines[0].sinks must be a list"],
    [sink("- file:", "  path: a"), "4:9: pipelines[0].sinks[0] must be one sink", 'Indent the options under "file"'],
    [sink("- file"), '4:9: pipelines[0].sinks[0].file needs "path"'],
    [sink(`- webhook: { url: "${URL}", secret: }`), "4:52: pipelines[0].sinks[0].webhook.secret is empty"],
    [top("metrics: { port: many }"), "1:12: metrics.port must be a number"],
    [top("metrics: { port: 70000 }"), "1:12: metrics.port must be a whole number from 0 to 65535"],
    [top("closeTimeout: soon"), "1:1: closeTimeout must be a duration"],
  ],
  "what a factory refuses": [
    [
      sink("- file:", "    path: a", "    rotate:", "      size: lots"),
      "7:13: pipelines[0].sinks[0].file.rotate.size must be a size",
    ],
    [sink("- memory:", "    retry: { max: x }"), "5:20: pipelines[0].sinks[0].memory.retry.max must be a duration"],
    [sink("- file: { path: logs/ }"), "4:17: pipelines[0].sinks[0].file.path must name a file"],
    [filter("redact: { mask: [a, a..b] }"), "4:29: pipelines[0].filters[0].redact.mask[1] must be a path"],
    [filter("redact: { hmac: [a] }"), "4:9: pipelines[0].filters[0].redact: key must be a secret"],
    [filter("transform: [{ operation: pass }, { operation: shif }]"), "4:42: pipelines[0].filters[0].transform[1]"],
    [filter("validate: { a: { typ: object } }"), "4:21: pipelines[0].filters[0].validate.a is not a valid JSON"],
    [pipeline("formatter: { csv: { columns: [id, actor] } }"), "3:39: pipelines[0].formatter.csv.columns[1] must"],
    [top("sources: [{ http: { port: 1, host: 0.0.0.0 } }]"), "1:30: sources[0].http.host is not loopback"],
    [sink("- sql: { url: db, table: t }"), "4:16: pipelines[0].sinks[0].sql.url must be a URL"],
  ],
  "wrong wiring": [
    [pipeline("branches:", "  - name: main"), "4:9: pipelines[0].branches[0].name: Two pipelines"],
    [sink("- file: { path: a }", "- log: { path: a }"), '5:9: pipelines[0].sinks[1].log: Two sinks are named "file:a"'],
    [top("sources:\n  - stdin\n  - stdin"), "3:5: sources[1].stdin: Two sources"],
    [top("sources:\n  - stdin: { require: [disk] }"), "2:14: sources[0].stdin.require must be", '"memory"'],
    [
      pipeline("sinks: [memory]", "branches: [{ name: b, formatter: text, sinks: [memory] }]"),
      "3:13: pipelines[0].sinks[0].memory: Sink",
      "two different formatters",
    ],
    [sink(`- webhook: { url: "${URL}", body: array, formatter: text }`), "4:52: pipelines[0].sinks[0].webhook.body"],
    [sink(`- opensearch: { url: "${URL}", index: a, formatter: csv }`), "4:9: pipelines[0].sinks[0].opensearch stores"],
    [
      sink("- file: { path: a, seal: { key: 0123456789abcdef }, formatter: text }"),
      "4:26: pipelines[0].sinks[0].file.seal needs the default JSON shape",
    ],
  ],
  "bad YAML": [
    ["pipelines:\n\t- name: a\n", "2:1: This is not valid", "Replace the tab"],
    [filter("redact: { mask: [**.password] }"), "4:26: pipelines[0].filters[0].redact.mask[0]", "put it in quotes"],
    [pipeline("types: [*]"), "3:13: This is not valid", "put it in quotes"],
    [top("dir: a\ndir: b"), "2:1: dir is given twice, first on line 1"],
    [top("dir: a\n---"), "2:1: This is not valid", "second document"],
    [top('dir: "C:\\users"'), "1:9: This is not valid", "single quotes"],
  ],
};

for (const [topic, cases] of Object.entries(CASES)) {
  await t.test(topic, async (t) => {
    for (const [config, start, words = ""] of cases) {
      const message = await refusal(config);
      t.ok(message.startsWith(`fanlog.yaml:${start}`) && message.includes(words), start, { message });
      t.notMatch(message, "\n", "one mistake gives one line");
    }
  });
}

await t.test("all mistakes are listed in the file's order, up to twenty", async (t) => {
  const lines = (await refusal(sink(...Array.from({ length: 25 }, (_, n) => `- file: { pth: f${n} }`)))).split("\n");
  t.same(
    lines.slice(0, 20).map((line) => Number(line.split(":")[1])),
    Array.from({ length: 20 }, (_, n) => n + 4),
  );
  t.same(lines.slice(20), ["… and 5 more."]);
});

await t.test("a secret that is written in the file is not quoted either", async (t) => {
  for (const written of ["secret:hunter2", "secret: !hunter2 x", "secret: *hunter2", 'secret: "a" hunter2']) {
    t.notMatch(await refusal(sink(`- webhook: { url: "${URL}", ${written} }`)), "hunter2", written);
  }
});

await t.test("a file that is missing, empty or past a limit", async (t) => {
  await t.rejects(loadConfig(join(tempDir(), "none.yaml")), { name: "ConfigError", message: /does not exist/ });
  await t.rejects(loadConfig(tempDir()), { name: "ConfigError", message: /is a folder/ });
  t.match(await refusal("# nothing yet\n"), "fanlog.yaml is empty");
  t.match(await refusal(`# ${"x".repeat(2 ** 20)}`), "larger than 1 MB");
  t.match(await refusal(`meta: ${"[".repeat(200)}${"]".repeat(200)}`), "100 levels");
  t.match(await refusal(`meta: ${"[".repeat(20_000)}${"]".repeat(20_000)}`), "100 levels");
  t.match(await refusal("meta: &self { a: *self, b: *self }"), "an alias holds itself");
  const levels = Array.from({ length: 9 }, (_, n) => `  k${n + 1}: &k${n + 1} [${Array(10).fill(`*k${n}`)}]`);
  t.match(await refusal(["meta:", "  k0: &k0 x", ...levels].join("\n")), "over 100,000 values");
});

await t.test("any JSON in the place of any option is taken, or refused with a place", async (t) => {
  const keys = ["path", "name", "rotate", "queue", "mode", "seal", "formatter", "deadLetter", "by", "until", "mask"];
  const kinds = ["file", "log", "memory", "redact", "where", "gate", "dedupe", "transform", "csv", "__proto__"];
  const options = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.dictionary(fc.constantFrom(...keys), fc.jsonValue({ maxDepth: 1 })),
  );
  const node = fc.tuple(fc.constantFrom(...kinds), options).map(([kind, value]) => ({ [kind]: value }));
  const property = fc.asyncProperty(fc.constantFrom("sinks", "filters"), node, async (family, given) => {
    const { file } = project(JSON.stringify({ pipelines: [{ name: "a", [family]: [given] }] }));
    const error = await loadConfig(file, { env: {} }).then(
      () => undefined,
      (thrown) => thrown,
    );
    return !error || (error.message.startsWith(`${file}:1:`) && !/TypeError|RangeError/.test(error.message));
  });
  await t.resolves(fc.assert(property, { seed: 7, numRuns: 200 }));
});
