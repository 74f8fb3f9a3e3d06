import { Broker } from "fanlog";

export const PATIENT = { timeout: "60s" };
export const QUICK_RETRY = { initial: 10, max: 50 };
export const AWKWARD = "nul \0 emoji 😀 lone \ud800 quote ' \" ` \\ ? :name $1 '); DROP TABLE x; --";

export const range = (length) => Array.from({ length }, (_, n) => n);

/** A quiet Broker with one sink, which is closed with the test. */
export function brokerWith(t, sink, options) {
  const broker = new Broker({ pipelines: [{ name: "main", sinks: [sink] }], onError() {}, ...options });
  t.teardown(() => broker.close({ timeout: 200 }));
  return broker;
}

export const statsOf = (broker) => Object.entries(broker.stats().sinks).find(([name]) => name !== "dead")[1];
export const errorWith = (broker, code) => broker.errors().find((group) => group.code === code);

/** A memory sink's entries, as the envelopes that were written. */
export const parsed = (sink) => sink.entries.map((entry) => JSON.parse(entry.text));
