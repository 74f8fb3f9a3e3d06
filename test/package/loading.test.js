import { join } from "node:path";
import t from "tap";
import { preamble } from "../broker/support.js";
import { runScript } from "../support/child.js";
import { freePort } from "../support/receiver.js";
import { tempDir } from "../support/temp.js";

/** The CommonJS packages that a program with this sink has loaded by its end. */
async function loadedWith(sink) {
  const { stdout } = await runScript(`${preamble({ path: join(tempDir(), "audit.jsonl"), port: await freePort() })}
    import { createRequire } from "node:module";
    import "fanlog/filters";
    import "fanlog/formatters";
    const broker = new Broker({ onError() {}, pipelines: [{ name: "p", sinks: [${sink}] }] });
    await broker.send("t", 1, { timeout: "1m" }).catch(() => {});
    await broker.close();
    console.log(JSON.stringify(Object.keys(createRequire(path).cache)));`);
  return [...new Set(JSON.parse(stdout).map((file) => /.*node_modules\/([^/]+)/.exec(file)?.[1]))];
}

t.test("a dependency loads only once a sink needs it", async (t) => {
  t.same(await loadedWith("fileSink({ path })"), []);
  t.same(await loadedWith('webhookSink({ url: "http://127.0.0.1:" + port, retry: { maxAttempts: 1 } })'), ["undici"]);
});
