import { pipeline, project } from "../config/support.js";
import { startCli } from "../support/child.js";
import { until } from "../support/wait.js";

export const HTTP = "sources: [{ http: { port: 0 } }]\n";
export const TO_FILE = pipeline("sinks: [{ file: { path: audit.jsonl } }]");

/** Starts `fanlog run` on a config whose ports are 0, and waits until it listens. */
export async function startService(t, config, files) {
  const made = project(config, files);
  const run = startCli(["run", made.file]);
  t.teardown(() => run.child.kill("SIGKILL"));
  const printed = (pattern) => until(() => pattern.exec(run.stderr));
  await printed(/Running/);
  const url = config.includes(HTTP) ? (await printed(/Listening on (\S+)/))[1] : undefined;
  const metricsUrl = /Metrics are at (\S+)/.exec(run.stderr)?.[1];
  return {
    ...made,
    run,
    printed,
    metricsUrl,
    post: async (type, data = {}) =>
      (await fetch(url, { method: "POST", body: JSON.stringify({ type, data }) })).status,
    scrape: async () => (await fetch(metricsUrl)).text(),
    async health() {
      const response = await fetch(new URL("/healthz", metricsUrl));
      return { code: response.status, ...(await response.json()) };
    },
    stop(signal = "SIGTERM") {
      run.child.kill(signal);
      return run.done;
    },
  };
}
