import { Broker } from "fanlog";

export const range = (count, first = 0) => Array.from({ length: count }, (_, index) => first + index);
export const never = () => new Promise(() => {});
export const turn = () => new Promise((resolve) => setImmediate(resolve));
export const fail = () => {
  throw new Error("down");
};

export const QUICK_RETRY = { initial: 1, max: 2 };
/** After one failure, only a flush, close or reopen brings another attempt. */
export const NO_RETRY = { initial: "1h" };

/**
 * A user's sink. `answer(data[], context)` may throw or wait, and can be replaced at any time. `attempts` has the data
 * of every batch, and `events` and `data` what the successful ones held.
 */
export function probe(name, settings = {}, answer = () => {}) {
  return {
    name,
    answer,
    attempts: [],
    events: [],
    closed: 0,
    get data() {
      return this.events.map(({ data }) => data);
    },
    async write(batch, context) {
      const events = batch.map(({ text }) => JSON.parse(text));
      const data = events.map((event) => event.data);
      this.attempts.push(data);
      await this.answer(data, context);
      if (!context.signal.aborted) this.events.push(...events);
    },
    close() {
      this.closed++;
    },
    ...settings,
  };
}

/** A probe that takes nothing until `resume()`. */
export function stalled(name, settings) {
  let resume;
  const resumed = new Promise((resolve) => {
    resume = resolve;
  });
  return Object.assign(
    probe(name, settings, () => resumed),
    { resume },
  );
}

/** A holding filter that the test releases by hand. */
export function manualFilter(hooks = {}) {
  const held = [];
  return { name: "manual", held, hold: (event, release) => void held.push({ event, release }), flush() {}, ...hooks };
}

/** A Broker that prints nothing and is closed after the test. */
export function open(t, options) {
  const broker = new Broker({ onError() {}, ...options });
  t.teardown(() => broker.close({ timeout: 0 }));
  return broker;
}

/** The same, with one pipeline named "main". */
export function openWith(t, sinks, { filters, ...options } = {}) {
  return open(t, { pipelines: [{ name: "main", filters, sinks }], ...options });
}

export function emitAll(broker, values, options) {
  for (const value of values) broker.emit("n", value, options);
}

/** The count of each error group, by "node code". */
export function errorCounts(owner) {
  return Object.fromEntries(owner.errors().map(({ node, code, count }) => [`${node} ${code}`, count]));
}

export const rejection = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, and got ${JSON.stringify(value)}`)),
    (error) => error,
  );

/** Whether `promise` is still open after a few turns of the event loop. */
export async function isPending(promise) {
  let pending = true;
  const end = () => {
    pending = false;
  };
  promise.then(end, end);
  for (let left = 5; left > 0; left--) await turn();
  return pending;
}

/** The start of a child's script: the imports, and each of `values` as a constant. */
export function preamble(values = {}) {
  return `import { Broker, envelope, SinkError } from "fanlog";
    import { fileSink, webhookSink } from "fanlog/sinks";
    import { setTimeout as sleep } from "node:timers/promises";
    const { ${Object.keys(values)} } = ${JSON.stringify(values)};`;
}
