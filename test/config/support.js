import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Broker } from "fanlog";
import { loadConfig } from "fanlog/config";
import { tempDir } from "../support/temp.js";

/** A new folder with `config` as fanlog.yaml, and `files` beside it. */
export function project(config, files = {}) {
  const dir = tempDir();
  const at = (name) => join(dir, name);
  for (const [name, content] of Object.entries({ "fanlog.yaml": config, ...files })) {
    mkdirSync(dirname(at(name)), { recursive: true });
    writeFileSync(at(name), content);
  }
  return { dir, at, file: at("fanlog.yaml") };
}

/** A config whose one pipeline has these lines, of which the first is line 3 and starts in column 5. */
export const pipeline = (...lines) => `pipelines:\n  - name: main\n${lines.map((line) => `    ${line}\n`).join("")}`;

/** A Broker from the config. `memory` is the first sink of its first pipeline. */
export async function open(t, config, { files, env = {} } = {}) {
  const made = project(config, files);
  const options = await loadConfig(made.file, { env });
  const broker = new Broker({ ...options, onError() {} });
  t.teardown(() => broker.close({ timeout: 100 }));
  return { ...made, options, broker, memory: options.pipelines[0].sinks?.[0] };
}

/** The message with which the config is refused, without the folder. */
export async function refusal(config, { files, env = {} } = {}) {
  const { dir, file } = project(config, files);
  const error = await loadConfig(file, { env }).then(
    () => new Error("The config was accepted."),
    (thrown) => thrown,
  );
  if (error.name !== "ConfigError") throw error;
  return error.message.replaceAll(`${dir}/`, "");
}
