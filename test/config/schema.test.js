import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { loadConfig } from "fanlog/config";
import * as filters from "fanlog/filters";
import * as formatters from "fanlog/formatters";
import * as sinks from "fanlog/sinks";
import * as sources from "fanlog/sources";
import t from "tap";
import { parse } from "yaml";
import { root, start } from "../support/child.js";
import { pipeline, project } from "./support.js";

const stored = readFileSync(join(root, "config.schema.json"), "utf8");
const schema = JSON.parse(stored);
const kindsOf = (family) => schema.definitions[family].anyOf[0].properties;

await t.test("config.schema.json is up to date", async (t) => {
  const { stdout } = await start(process.execPath, ["scripts/config-schema.js", "--print"]).done;
  t.ok(stdout === stored, "if this fails, run: node scripts/config-schema.js");
});

/** A factory lists its options when it is given one that is like none of them. */
function optionsOf(factory) {
  try {
    factory({ ["?".repeat(40)]: 1 });
  } catch (error) {
    return /The options are: (.*)\.$/.exec(error.message)?.[1].split(", ");
  }
}

await t.test("every built-in node is a kind, with the options that it has in code", async (t) => {
  const factories = {
    sinks: Object.entries(sinks).filter(([name]) => name.endsWith("Sink")),
    sources: Object.entries(sources).filter(([name]) => name.endsWith("Source")),
    formatters: Object.entries(formatters),
    filters: Object.entries(filters).filter(([name]) => /^[a-z]+$/.test(name)),
  };
  const takeNoOptionsFirst = ["where", "validate", "transform", "enrich"];
  for (const [family, list] of Object.entries(factories)) {
    for (const [name, factory] of list) {
      const wanted = name.replace(/(Sink|Source)$/, "").toLowerCase();
      const [, kind] = Object.entries(kindsOf(family)).find(([other]) => other.toLowerCase() === wanted) ?? [];
      if (!t.ok(kind, name) || takeNoOptionsFirst.includes(name)) continue;
      const missing = optionsOf(factory).filter((option) => option !== "client" && !(option in kind.properties));
      t.same(missing, [], `the options of ${name}`);
    }
  }
});

await t.test("an editor takes what the loader takes, and marks mistakes", async (t) => {
  const fits = new Ajv({ strictTypes: false }).compile(schema);
  // Other YAML parsers need quotes around a variable between braces.
  const isValid = (text) => fits(parse(text.replace(/(?<=: )\$\{[^}]*\}(?=[, ])/g, '"$&"'), { merge: true }));
  const folder = join(root, "examples/relay");
  const examples = readdirSync(folder).filter((name) => name.endsWith(".yaml"));
  for (const name of examples) t.ok(isValid(readFileSync(join(folder, name), "utf8")), name, { errors: fits.errors });
  t.ok(isValid(pipeline("filters:", "sinks:", "  - stdout", "  - memory:", "  - a-plugin: { any: 1 }")));
  t.notOk(isValid(pipeline("sinks: [{ file: { pth: a } }]")));
  t.notOk(isValid(pipeline("branches: [{ name: b, sinks: [{ memory: { queue: { overflow: never } } }] }]")));
  t.notOk(isValid(`metrics: { port: many }\n${pipeline()}`));
});

await t.test("the config files in the docs load", async (t) => {
  const files = { "my-nodes.js": "exports.sinks = { ids: () => ({ write() {} }) };", "search.key": "aWQ6a2V5" };
  const env = {
    HOOK_SECRET: "a secret of sufficient length",
    DATABASE_URL: "postgres://127.0.0.1:9/db",
    SEARCH_URL: "http://127.0.0.1:9",
  };
  const kinesisOnLoopback =
    'kinesis: { endpoint: "http://127.0.0.1:9", credentials: { accessKeyId: a, secretAccessKey: b },';
  for (const page of ["config.md", "service.md"]) {
    const blocks = readFileSync(join(root, "docs", page), "utf8").matchAll(/```yaml\n(.*?)```/gs);
    for (const [, block] of blocks) {
      const { file } = project(block.replace("kinesis: {", kinesisOnLoopback), files);
      await t.resolves(loadConfig(file, { env }), page);
    }
  }
});
