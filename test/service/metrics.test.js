import { Broker } from "fanlog";
import { registerMetrics } from "fanlog/metrics";
import { memorySink } from "fanlog/sinks";
import { Registry, register } from "prom-client";
import t from "tap";
import { pipeline } from "../config/support.js";
import { start } from "../support/child.js";
import { startReceiver } from "../support/receiver.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import { HTTP, startService } from "./support.js";

/** Values by series, such as `fanlog_sink_pending{sink="a"}`. */
const seriesOf = (text) =>
  Object.fromEntries(
    [...text.matchAll(/^([^#].*) (\S+)$/gm)].map(([, series, value]) => [series.trim(), Number(value)]),
  );

function brokerWith(t, options) {
  const broker = new Broker({ pipelines: [{ name: "main", sinks: [memorySink()] }], onError() {}, ...options });
  t.teardown(() => broker.close({ timeout: 50 }));
  return broker;
}

await t.test("the service, while a destination fails and after it is back", async (t) => {
  let status = 503;
  const receiver = await startReceiver(() => status);
  t.teardown(receiver.close);
  const sinks = pipeline(
    "sinks:",
    `  - webhook: { url: "${receiver.url}", name: hook, retry: { initial: 1, max: 20 } }`,
    '  - memory: { name: "quote \\" backslash \\\\ line\\n" }',
  );
  const service = await startService(t, `${HTTP}dir: state\nmetrics: { port: 0 }\n${sinks}`);
  t.match(service.metricsUrl, /^http:\/\/127\.0\.0\.1:\d+\/metrics$/, "it listens on loopback");
  t.has(await service.health(), { code: 200, status: "ok" });

  await service.post("a");
  await until(async () => (await service.health()).sinks.hook === "open");
  t.has(await service.health(), { code: 200, status: "degraded" });
  const text = await service.scrape();
  const down = seriesOf(text);
  t.has(down, { 'fanlog_sink_spooled{sink="hook"}': 1, 'fanlog_sink_state{sink="hook",state="open"}': 1 });
  for (const name of ["spool_bytes", "oldest_pending_age_seconds", "retries_total"]) {
    t.ok(down[`fanlog_sink_${name}{sink="hook"}`] > 0, name);
  }
  t.ok(down['fanlog_errors_total{node="hook",code="http-503"}'] >= 5);
  t.ok(down.process_resident_memory_bytes > 0);
  t.equal(service.run.stderr.match(/^fanlog: hook: /gm).length, 1, "a burst of one error is printed once");

  await t.test("promtool accepts it", async (t) => {
    if (!hasCommand("promtool")) return unavailable(t, "this needs promtool, from the prometheus package");
    const result = await start("promtool", ["check", "metrics"], { input: text }).done;
    t.has(result, { code: 0, stdout: "", stderr: "" });
  });

  status = 200;
  await until(async () => (await service.health()).status === "ok");
  t.has(seriesOf(await service.scrape()), {
    'fanlog_sink_pending{sink="hook"}': 0,
    'fanlog_sink_oldest_pending_age_seconds{sink="hook"}': 0,
    'fanlog_sink_delivery_latency_seconds_bucket{sink="hook",le="0.001"}': 0,
    'fanlog_sink_delivery_latency_seconds_bucket{sink="hook",le="600"}': 1,
    'fanlog_sink_delivery_latency_seconds_bucket{sink="hook",le="+Inf"}': 1,
    'fanlog_sink_delivery_latency_seconds_count{sink="hook"}': 1,
  });
  t.equal((await fetch(new URL("/other", service.metricsUrl))).status, 404);
  t.equal((await fetch(service.metricsUrl, { method: "POST" })).status, 405);
  t.equal((await service.stop()).code, 0);
});

await t.test("every figure of stats() is there, and is read only when scraped", async (t) => {
  const stuck = { name: "stuck", write: () => new Promise(() => {}), queue: { maxBytes: 2000 } };
  const source = { name: "feed", run: async ({ reportLag }) => reportLag("audit/0", 7) };
  const filters = [({ data }) => (data === 0 ? undefined : data > 2)];
  const broker = brokerWith(t, {
    sources: [source],
    pipelines: [{ name: "main", types: ["a"], filters, sinks: [stuck] }],
  });
  const reads = t.capture(broker, "stats", broker.stats);
  const registry = new Registry();
  registerMetrics(broker, { registry });
  for (let n = 0; n < 50; n++) broker.emit("a", n);
  broker.emit("b", 0);
  t.equal(reads().length, 0);

  await until(() => broker.stats().sources.feed.state === "finished");
  const series = seriesOf(await registry.metrics());
  const { pipelines, sinks, sources, ...totals } = broker.stats();
  const groups = [
    ["", "", totals],
    ["pipeline_", '{pipeline="main"}', pipelines.main],
    ["sink_", '{sink="stuck"}', sinks.stuck],
    ["source_", '{source="feed"}', sources.feed],
  ];
  for (const [group, labels, figures] of groups) {
    for (const [figure, value] of Object.entries(figures).filter(([, value]) => typeof value === "number")) {
      const name = `fanlog_${group}${figure.replace(/[A-Z]/g, "_$&").toLowerCase()}`;
      t.equal(series[`${name}_total${labels}`] ?? series[name + labels], value, name);
    }
  }
  t.ok(sinks.stuck.dropped > 0 && series['fanlog_sink_queue_bytes{sink="stuck"}'] > 0);
  t.equal(series['fanlog_source_lag{source="feed",part="audit/0"}'], 7);
});

await t.test("an application's registry", async (t) => {
  const broker = brokerWith(t);
  const remove = registerMetrics(broker);
  t.throws(() => registerMetrics(brokerWith(t)), { name: "ConfigError", message: /another prefix/ });
  const removeSecond = registerMetrics(brokerWith(t), { prefix: "second_" });
  broker.addPipeline({ name: "late", sinks: [memorySink({ name: "late" })] });
  broker.emit("a", 1);
  register.resetMetrics();
  t.has(seriesOf(await register.metrics()), { 'fanlog_sink_delivered_total{sink="late"}': 1, second_emitted_total: 0 });
  remove();
  removeSecond();
  t.same(register.getMetricsAsArray(), []);

  const registry = new Registry(Registry.OPENMETRICS_CONTENT_TYPE);
  registerMetrics(broker, { registry });
  t.match(await registry.metrics(), "# TYPE fanlog_emitted counter\nfanlog_emitted_total 1\n");
  for (const wrong of [{ registry: {} }, { prefix: "a-b" }, { register }]) {
    t.throws(() => registerMetrics(broker, wrong), { name: "ConfigError" });
  }
});
