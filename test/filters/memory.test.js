import t from "tap";
import { runScript } from "../support/child.js";

t.setTimeout(300_000);

const FILTERS = ['dedupe({ window: "1h" })', 'gate({ by: "id", until: "end", timeout: "1h", maxKeys: 1000 })'];

function emitMillionThrough(filter) {
  const script = `
    import { Broker } from "fanlog";
    import { dedupe, gate } from "fanlog/filters";
    import { nullSink } from "fanlog/sinks";
    const broker = new Broker({ pipelines: [{ name: "main", filters: [${filter}], sinks: [nullSink()] }] });
    for (let n = 0; n < 1e6; n++) broker.emit("t", n);
    const { ok, sinks } = await broker.close({ timeout: "1m" });
    console.log(ok, sinks.null.delivered);
  `;
  return runScript(script, { env: { NODE_OPTIONS: "--max-old-space-size=96" } });
}

const results = await Promise.all(FILTERS.map(emitMillionThrough));
for (const [index, result] of results.entries()) {
  t.has(result, { code: 0, stdout: "true 1000000\n" }, `a million keys fit in a 96 MB heap: ${FILTERS[index]}`);
}
