import { Broker, SinkError } from "fanlog";

/** A sink that keeps the lines it gets. While `paused` is a promise it waits, and while `refuse` is set it fails for good. */
export function collector(name = "out") {
  const sink = {
    name,
    lines: [],
    attempts: 0,
    paused: undefined,
    refuse: false,
    events: () => sink.lines.map((line) => JSON.parse(line)),
    /** Returns the function that ends the pause. */
    pause() {
      let resume;
      sink.paused = new Promise((resolve) => {
        resume = resolve;
      });
      return resume;
    },
    async write(batch) {
      sink.attempts++;
      const { refuse } = sink;
      await sink.paused;
      if (refuse) throw new SinkError("Refused.", { permanent: true });
      for (const entry of batch) sink.lines.push(entry.text);
    },
  };
  return sink;
}

/** A Broker with one pipeline, `main`, whose events go to `out` and whose failures go to `failures`. */
export function pipeline(...filters) {
  const out = collector();
  const failures = collector("failures");
  const onFailure = { name: "failed", sinks: [failures] };
  const broker = new Broker({ pipelines: [{ name: "main", filters, sinks: [out], onFailure }], onError() {} });
  return { broker, out, failures, stats: () => broker.stats().pipelines.main };
}

export const dataOf = (sink) => sink.events().map(({ data }) => data);
