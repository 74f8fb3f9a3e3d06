import { Broker, ConfigError } from "fanlog";
import { tempDir } from "./temp.js";
import { until } from "./wait.js";

const PATIENT = { timeout: "60s" };
const AWKWARD = "quote \" backslash \\ break \r\n tab \t é 漢 😀 \u2028 '; -- %s $1";

/**
 * What every sink must do. `setUp(t)` is called once per case, and resolves to a fresh, empty destination:
 *
 * - `create(options)` makes a sink for it, passing on `options` (the shared ones, such as `name`). It may be called
 *   again after the first sink has closed.
 * - `received()` resolves to the parsed JSON envelopes that the destination holds, in order. It is polled. A sink that
 *   cannot be read back leaves it out, and then only the accounting is checked.
 * - `ordered: false` is for a destination that keeps no order. Events are then compared by id.
 *
 * The events of a case share one `key`, so partitions and shards need no opt-out.
 */
export function sinkContract(t, name, setUp) {
  return t.test(`${name} keeps the sink contract`, async (t) => {
    for (const [title, check] of Object.entries(CASES)) {
      await t.test(title, async (t) => check(t, harness(t, await setUp(t))));
    }
  });
}

function harness(t, { create, received, ordered = true }) {
  const arranged = (events) => (ordered ? events : events.toSorted((a, b) => (a.id < b.id ? -1 : 1)));
  let count = 0;
  return {
    create,
    open(options = {}, brokerOptions = {}) {
      const sink = create({ ...options, name: "subject" });
      return new Broker({ pipelines: [{ name: "contract", sinks: [sink] }], onError() {}, ...brokerOptions });
    },
    /** An envelope whose fields can be passed to `emit` and compared with what arrives. */
    event: (data, fields) => ({
      id: `event-${String(count++).padStart(5, "0")}`,
      type: "contract.checked",
      timestamp: "2025-01-01T00:00:00.000Z",
      data,
      key: "one",
      ...fields,
    }),
    async closes(broker, delivered) {
      const report = await broker.close(PATIENT);
      t.ok(report.ok, "the report is ok", { report: String(report) });
      t.has(broker.stats().sinks.subject, { accepted: delivered, delivered, pending: 0, deadLettered: 0, dropped: 0 });
    },
    async holds(expected) {
      if (!received) return;
      const events = await until(async () => {
        const found = await received();
        return found.length >= expected.length && found;
      });
      t.strictSame(arranged(events), arranged(expected), "the destination has each event once");
    },
  };
}

const emit = (broker, { type, data, ...options }) => broker.emit(type, data, options);
const send = (broker, { type, data, ...options }) => broker.send(type, data, { ...options, ...PATIENT });
const numbered = (subject, length) => Array.from({ length }, (_, n) => subject.event({ n }));

const CASES = {
  async "takes the shared options and refuses wrong ones"(t, { create }) {
    const retry = { maxAttempts: 3 };
    const sink = create({ name: "given", timeout: "7s", retry, queue: { maxBytes: "1MB" } });
    t.match(sink, { name: "given", timeout: "7s", retry, queue: { maxBytes: "1MB" } });
    await sink.close?.();
    for (const wrong of [{ timeuot: 1 }, { timeout: "soon" }, { queue: { maxBytes: -1 } }, { name: "" }]) {
      t.throws(() => create({ name: "given", ...wrong }), ConfigError, `refuses ${JSON.stringify(wrong)}`);
    }
  },

  async "delivers a burst once and in order, across batches"(_t, subject) {
    const broker = subject.open({ batch: { maxEvents: 16 } });
    const events = numbered(subject, 100);
    for (const event of events) emit(broker, event);
    await subject.closes(broker, events.length);
    await subject.holds(events);
  },

  async "has an event once send resolves, and goes on after flush and reopen"(t, subject) {
    const broker = subject.open();
    const [first, second, third] = numbered(subject, 3);
    t.strictSame((await send(broker, first)).sinks, { subject: "delivered" });
    await subject.holds([first]);
    emit(broker, second);
    t.ok((await broker.flush(PATIENT)).ok);
    await broker.reopen();
    emit(broker, third);
    await subject.closes(broker, 3);
    await subject.holds([first, second, third]);
  },

  async "keeps awkward text and a large event unchanged"(_t, subject) {
    const broker = subject.open();
    const events = [
      subject.event({ text: AWKWARD, list: [1, 2.5, null, true], nested: { empty: {} } }, { meta: { text: AWKWARD } }),
      subject.event({ text: "odd id and type" }, { id: `id ${AWKWARD}`, type: `type ${AWKWARD}` }),
      subject.event({ text: "é漢😀 ".repeat(20_000) }),
    ].map((event) => ({ ...event, key: `key ${AWKWARD}` }));
    for (const event of events) emit(broker, event);
    await subject.closes(broker, events.length);
    await subject.holds(events);
  },

  async "delivers through a spool, and sends nothing again after a restart"(_t, subject) {
    const dir = tempDir();
    const events = numbered(subject, 10);
    for (const part of [events.slice(0, 5), events.slice(5)]) {
      const broker = subject.open({}, { dir });
      for (const event of part) emit(broker, event);
      await subject.closes(broker, part.length);
    }
    await subject.holds(events);
  },

  async "closes when it was never used, and twice"(_t, subject) {
    const broker = subject.open();
    await subject.closes(broker, 0);
    await subject.closes(broker, 0);
  },
};
