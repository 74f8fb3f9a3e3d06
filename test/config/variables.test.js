// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are a config file's variables
import { loadConfig } from "fanlog/config";
import fc from "fast-check";
import t from "tap";
import { open, pipeline, project, refusal } from "./support.js";

const withMeta = (meta) => `meta: ${meta}\n${pipeline("sinks: [memory]")}`;
const metaOf = async (meta, env = {}) => (await loadConfig(project(withMeta(meta)).file, { env })).meta;

await t.test("values and defaults", async (t) => {
  const meta = await metaOf(
    `{ a: \${A}, b: "\${B:-x, y: z}", c: \${EMPTY:-d}, d: "\${EMPTY}", e: \${B:-\${A}}, f: a-\${A}-\${A},
       g: $\${A}, h: $A $5, i: \${B:-audit-{pid}.log}, j: '\${B:-}' } # \${UNSET}`,
    { A: "1a", EMPTY: "" },
  );
  const expected = { a: "1a", b: "x, y: z", c: "d", d: "", e: "1a", f: "a-1a-1a", g: "${A}", h: "$A $5" };
  t.strictSame(meta, { ...expected, i: "audit-{pid}.log", j: "" });
});

await t.test("an option gives a value its type", async (t) => {
  const env = { PORT: "8080", ON: "True", DIGITS: "0012.50" };
  const sinks = ["sinks:", "  - memory: { name: ${DIGITS}, concurrency: ${N:-2} }", "  - memory: { name: 1.10 }"];
  const config = pipeline(...sinks, "onFailure: { includeData: ${ON} }");
  for (const port of ["{ port: ${PORT} }", '{ port: "${PORT}" }', "\n      port: ${PORT}"]) {
    const { sources, pipelines } = await loadConfig(project(`sources:\n  - http: ${port}\n${config}`).file, { env });
    t.equal(sources[0].name, "http:127.0.0.1:8080");
    t.has(pipelines[0], { sinks: [{ name: "0012.50", concurrency: 2 }, { name: "1.10" }] });
    t.equal(pipelines[0].onFailure.includeData, true);
  }
});

await t.test("where any value will do, quotes make it text, and no spelling is lost", async (t) => {
  const env = { N: "100", V: "1.10", NIL: "null" };
  const meta = await metaOf('{ n: ${N}, text: "${N}", v: ${V}, nil: ${NIL}, zip: 007, x: 1.5, no: no }', env);
  t.strictSame(meta, { n: 100, text: "100", v: "1.10", nil: "null", zip: "007", x: 1.5, no: "no" });
  const { broker, memory } = await open(t, withMeta("{ big: 12345678901234567890 }"));
  broker.emit("a", 1);
  t.match(memory.entries[0].text, '"meta":{"big":12345678901234567890}');
});

await t.test("no value changes the structure", async (t) => {
  const pieces = fc.constantFrom(
    "\n",
    ": ",
    " #",
    '"',
    "'",
    "}",
    "]",
    ", b: c",
    "${OTHER}",
    "$&",
    "*a",
    "- ",
    "\\",
    "x",
  );
  const { file } = project(withMeta(`\n  plain: \${V}\n  quoted: "\${V}"\n  flow: { v: \${V} }`));
  const property = fc.asyncProperty(fc.array(pieces, { minLength: 1 }), async (parts) => {
    const V = parts.join("");
    const { meta } = await loadConfig(file, { env: { V, OTHER: "other" } });
    return JSON.stringify(meta) === JSON.stringify({ plain: V, quoted: V, flow: { v: V } });
  });
  await t.resolves(fc.assert(property, { seed: 7, numRuns: 100 }));
  t.match(await refusal(pipeline("sinks: [${KIND}]"), { env: { KIND: "memory" } }), "cannot choose a kind");
  t.match(await refusal(withMeta("{ ${KEY}: 1 }"), { env: { KEY: "a" } }), "meta has a variable in a key");
});

await t.test("each unset or malformed variable is named, with its place", async (t) => {
  const lines = (await refusal(withMeta("\n  a: ${FIRST}\n  b: ${constructor}\n  c: ${A:?x}"))).split("\n");
  t.match(lines, [
    /^fanlog.yaml:2:3: meta.a: The variable FIRST is not set/,
    /^fanlog.yaml:3:3: meta.b: The variable constructor is not set/,
    /^fanlog.yaml:4:3: meta.c has a \$\{ that is neither/,
  ]);
});

await t.test("no error quotes a value", async (t) => {
  const configs = [
    pipeline("filters: [{ dedupe: { by: ${V}, window: 1 } }]"),
    pipeline("filters: [{ transform: [{ operation: ${V} }] }]"),
    pipeline("filters: [{ enrich: { module: ./${V}.js } }]"),
    pipeline("filters: [{ enrich: { module: ${V} } }]"),
    pipeline("filters: [{ redact: { hmac: [a], key: { file: ${V} } } }]"),
    pipeline("filters: [{ where: { id: { match: { regex: a, flags: ${V} } } } }]"),
    pipeline("filters: [{ validate: { a: { type: ${V} } } }]"),
    pipeline("formatter: { csv: { columns: [${V}] } }"),
    pipeline("sinks: [{ memory: { name: ${V} } }, { 'null': { name: ${V} } }]"),
    pipeline("sinks: [{ webhook: { url: ${V} } }]"),
    pipeline("sinks: [{ file: { path: a, write: ${V} } }]"),
    `plugins: [\${V}]\n${pipeline()}`,
  ];
  for (const V of ["zq", "zq9", "zq9-long-secret", 'zq9 "a"\n(b)']) {
    for (const config of configs) t.notMatch(await refusal(config, { env: { V } }), "zq", config.split("\n")[2]);
  }
  const ordinary = await refusal(pipeline("sinks: [{ memory: { max: ${V} } }]"), { env: { V: "a" } });
  t.match(ordinary, /max must be a number\.$/, "a value that is also a word leaves the message whole");
});

await t.test("a file as people save it reads like a clean one", async (t) => {
  const yaml = withMeta("\n  city: Zürich\n  note: |\n    two\n    lines\n  port: ${PORT}");
  const json = JSON.stringify(
    { meta: { city: "Zürich", note: "two\nlines\n", port: 80 }, pipelines: [{ name: "a", sinks: ["memory"] }] },
    null,
    "\t",
  );
  const forms = {
    BOM: (text) => `\ufeff${text}`,
    CRLF: (text) => text.replaceAll("\n", "\r\n"),
    "UTF-16": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
    "UTF-16, big-endian with no mark": (text) => Buffer.from(text, "utf16le").swap16(),
  };
  for (const [name, save] of Object.entries(forms)) {
    for (const text of [yaml, json]) {
      const { meta } = await loadConfig(project(save(text)).file, { env: { PORT: "80" } });
      t.strictSame(meta, { city: "Zürich", note: "two\nlines\n", port: 80 }, name);
    }
    t.match(await refusal(save(pipeline("snks: []"))), "fanlog.yaml:3:5: pipelines[0].snks", name);
  }
});
