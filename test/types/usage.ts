// Compiled, never run. Each @ts-expect-error is itself an error if the line below it compiles.
import { Broker, type Emitter, type EventOf, envelope, FanOut, type Filter, type Sink, type Source } from "fanlog";
import { fileSink } from "fanlog/sinks";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function same<A, B>(proof: Same<A, B>): void;

interface Events {
  "user.login": { actor: string; ip?: string };
  "order.paid": { orderId: string; amount: number };
  "order.line.added": { orderId: string; sku: string };
}

const audit = new Broker<Events>({ pipelines: [{ name: "audit", sinks: [fileSink({ path: "a.jsonl" }), undefined] }] });

audit.emit("user.login", { actor: "u_17" });
audit.emit("user.login", { actor: "u_17" }, { id: "e1", key: "k", timestamp: new Date(), meta: { tenant: 1 } });
interface RequestContext {
  requestId: string;
}
declare const context: RequestContext;
new Broker<Events>({ pipelines: [], meta: () => context })
  .child(context)
  .emit("user.login", { actor: "u_17" }, { meta: context });
same<ReturnType<typeof audit.emit>, void>(true);
// @ts-expect-error: no such event
audit.emit("user.logon", { actor: "u_17" });
// @ts-expect-error: a missing field
audit.emit("order.paid", { orderId: "o1" });
// @ts-expect-error: a field of the wrong type
audit.emit("order.paid", { orderId: "o1", amount: "5" });
// @ts-expect-error: a misspelled field
audit.emit("user.login", { actor: "u_17", ipp: "192.0.2.4" });
// @ts-expect-error: another event's payload
audit.emit("order.paid", { actor: "u_17" });
// @ts-expect-error: an option of send
audit.emit("user.login", { actor: "u_17" }, { require: "all" });

const receipt = await audit.send("order.paid", { orderId: "o1", amount: 5 }, { require: ["a"], timeout: "1s" });
same<(typeof receipt.sinks)[string], "delivered" | "spooled" | "pending" | "failed">(true);
// @ts-expect-error: no such event
await audit.send("order.payed", { orderId: "o1", amount: 5 });
// @ts-expect-error: another event's payload
await audit.send("order.paid", { actor: "u_17" });
// @ts-expect-error: no such stage
await audit.send("user.login", { actor: "u_17" }, { until: "sent" });

const child: Emitter<Events> = audit.child({ request: 1 }).child({ step: 2 });
child.emit("user.login", { actor: "u_17" });
// @ts-expect-error: a child keeps the types
audit.child({}).child({}).emit("user.login", { orderId: "o1" });
// @ts-expect-error: a child cannot close the Broker
child.close();

for await (const event of audit.subscribe("order.*")) {
  same<typeof event.type, "order.paid" | "order.line.added">(true);
  if (event.type === "order.paid") same<typeof event.data, Events["order.paid"]>(true);
  // @ts-expect-error: not every order event has it
  event.data.amount;
  // @ts-expect-error: an envelope is read-only
  event.id = "other";
}
for await (const { data } of audit.subscribe("user.login")) same<typeof data, Events["user.login"]>(true);
for await (const { type } of audit.subscribe("*")) same<typeof type, keyof Events>(true);
for await (const { type } of audit.subscribe("o*.*.added")) same<typeof type, "order.line.added">(true);
for await (const { type } of audit.subscribe(["user.*", "*.paid"]))
  same<typeof type, "user.login" | "order.paid">(true);
declare const configured: string;
for await (const { type } of audit.subscribe(configured)) same<typeof type, keyof Events>(true);
same<EventOf<Events, "*.paid">["data"], Events["order.paid"]>(true);
// @ts-expect-error: it matches no event
audit.subscribe("orders.*");
// @ts-expect-error: one of them matches no event
audit.subscribe(["user.*", "orders.*"]);

const untyped = new Broker({ pipelines: [] });
untyped.emit("anything", 1);
for await (const { data } of untyped.subscribe("any.*")) same<typeof data, unknown>(true);

const sink: Sink = { name: "mine", write: async (batch, { signal }) => void (signal.aborted || batch[0]?.text) };
const filter: Filter = (event) => (event.key ? [event, { ...event, type: "copy" }] : null);
const source: Source = { name: "in", run: ({ deliver }) => deliver([envelope("user.login", {})]) };
await using own = new Broker({ pipelines: [{ name: "p", filters: [filter], sinks: [sink] }], sources: [source] });
// @ts-expect-error: a filter answers at once
own.addPipeline({ name: "p", filters: [async () => true] });
// @ts-expect-error: a filter must answer
own.addPipeline({ name: "p", filters: [() => {}] });
// @ts-expect-error: a sink needs a name
own.addPipeline({ name: "p", sinks: [{ write() {} }] });
// @ts-expect-error: no such option
new Broker({ pipelines: [], directory: "var" });

const fanOut = new FanOut({ sinks: [sink] });
fanOut.write(envelope("user.login", { actor: "u_17" }));
// @ts-expect-error: it takes an envelope
fanOut.write({ actor: "u_17" });
