import { inspect } from "node:util";
import { envelope, RawNumber } from "fanlog";
import { validate } from "fanlog/filters";
import t from "tap";
import * as v from "valibot";
import { z } from "zod";
import { pipeline } from "./pipeline.js";

const libraries = {
  zod: z.object({
    n: z.number(),
    items: z.array(z.object({ sku: z.literal("a") })),
    by: z.record(z.string(), z.number()),
  }),
  valibot: v.object({
    n: v.number(),
    items: v.array(v.object({ sku: v.literal("a") })),
    by: v.record(v.string(), v.number()),
  }),
};

for (const [library, schema] of Object.entries(libraries)) {
  t.test(library, async (t) => {
    const { broker, out, failures } = pipeline(validate({ "order.*": schema }));
    const good = { n: 1, items: [{ sku: "a" }], by: {}, undeclared: true };
    const big = Object.freeze({ ...good, n: new RawNumber("12345678901234567890.5") });
    await broker.send("order.paid", good);
    await broker.send("order.paid", big);
    await broker.send("unlisted", "anything");
    const bad = { ...big, items: [{ sku: "a" }, { sku: "opensesame" }], by: { "opensesame@example.com": "x" } };
    await t.rejects(broker.send("order.paid", bad, { id: "bad" }), { name: "DeliveryError" });
    await broker.close();
    t.strictSame(out.events()[0].data, good, "the event is not changed");
    t.match(out.lines[1], '"n":12345678901234567890.5,');
    t.equal(out.lines.length, 3);
    const message = 'The event does not fit the schema for "order.*" at data.items.1.sku, data.by.*.';
    t.match(broker.errors(), [{ node: /validate/, code: "invalid", message, eventIds: ["bad"] }]);
    t.match(failures.lines, [/fanlog\.failure.*data\.items\.1\.sku/]);
    t.notMatch(inspect([broker.errors(), failures.lines], { depth: null }), "opensesame");
  });
}

t.test("an exact type goes before the patterns, and the first pattern before the rest", async (t) => {
  const filter = validate({ "a.*": z.string(), "*": z.never(), "a.n": z.number() });
  t.strictSame([filter(envelope("a.n", 1)), filter(envelope("a.s", "s"))], [true, true]);
  for (const type of ["b", "constructor", "__proto__"])
    t.throws(() => filter(envelope(type, 1)), { message: /"\*" at data\.$/ });
});

t.test("a long list of faults is cut", async (t) => {
  const filter = validate({ t: z.array(z.string()) });
  t.throws(() => filter(envelope("t", Array(100).fill(0))), { message: /data\.4 and 95 more\.$/ });
});

t.test("an asynchronous schema fails the event", async (t) => {
  const schema = v.pipeAsync(
    v.string(),
    v.checkAsync(() => Promise.reject(new Error("late"))),
  );
  t.throws(() => validate({ t: schema })(envelope("t", "s")), { code: "async-schema" });
});

t.test("wrong schemas", async (t) => {
  for (const schemas of [undefined, {}, z.string(), { t: null }, { t: { type: "object" } }]) {
    t.throws(() => validate(schemas), { name: "ConfigError", message: /^validate/ });
  }
});
