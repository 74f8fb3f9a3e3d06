/**
 * fast-json-stringify bends a value to its schema: it drops fields, converts types and reorders keys. So it gets only
 * the part of a schema that describes structure, and only a copy of a value that has exactly that structure. The copy
 * keeps a getter from giving the check one answer and the library another.
 */
import { isOrdinary } from "../src/core/json/view.ts";
import { isRecord } from "../src/core/options.ts";

export const MISFIT = Symbol("does not fit");

/** A lower bound on the output is taken from `left`, so that a huge value is turned away before it is encoded. */
interface Budget {
  left: number;
}

export interface Mould {
  schema: Record<string, unknown>;
  cast(value: unknown, budget: Budget): unknown;
}

/** Names that mean nothing special to the library, its schema resolver or the code that it generates. */
const isPlainName = (name: string): boolean => /^[\w-]+$/.test(name) && !(name in Object.prototype);
/** Within the library's own limit on nesting. */
const MAX_LEVELS = 24;

const STRING: Mould["cast"] = (value, budget) => {
  if (typeof value !== "string") return MISFIT;
  budget.left -= value.length;
  return budget.left < 0 ? MISFIT : value;
};
const NUMBER: Mould["cast"] = (value) => (Number.isFinite(value) ? value : MISFIT);
const BOOLEAN: Mould["cast"] = (value) => (typeof value === "boolean" ? value : MISFIT);

/** The mould for a schema, or `undefined` if no value can be trusted to it, as with `$ref`, `anyOf` or a cycle. */
export function mouldOf(schema: unknown, maxDepth: number, ancestors: readonly unknown[] = []): Mould | undefined {
  if (!isRecord(schema) || ancestors.includes(schema)) return undefined;
  const types: unknown[] = [schema.type ?? (schema.properties ? "object" : undefined)].flat();
  const type = types.find((name) => name !== "null");
  const hasRoom = ancestors.length < Math.min(maxDepth, MAX_LEVELS);
  const inner = (member: unknown) => mouldOf(member, maxDepth, [...ancestors, schema]);
  let mould: Mould | undefined;
  if (type === "string") mould = { schema: { type }, cast: STRING };
  else if (type === "number" || type === "integer") mould = { schema: { type: "number" }, cast: NUMBER };
  else if (type === "boolean") mould = { schema: { type }, cast: BOOLEAN };
  else if (type === "array" && hasRoom) mould = arrayMould(inner(schema.items));
  else if (type === "object" && hasRoom) mould = objectMould(schema.properties, inner);
  return mould && (schema.nullable === true || types.includes("null")) ? orNull(mould) : mould;
}

function orNull({ schema, cast }: Mould): Mould {
  return {
    schema: { ...schema, nullable: true },
    cast: (value, budget) => (value === null ? null : cast(value, budget)),
  };
}

function arrayMould(item: Mould | undefined): Mould | undefined {
  if (!item) return undefined;
  return {
    schema: { type: "array", items: item.schema },
    cast(value, budget) {
      if (!Array.isArray(value) || "toJSON" in value) return MISFIT;
      budget.left -= value.length;
      if (budget.left < 0) return MISFIT;
      const copy: unknown[] = [];
      for (let index = 0; index < value.length; index++) {
        const member = item.cast(value[index], budget);
        if (member === MISFIT) return MISFIT;
        copy.push(member);
      }
      return copy;
    },
  };
}

function objectMould(properties: unknown, inner: (schema: unknown) => Mould | undefined): Mould {
  const members = Object.entries(isRecord(properties) ? properties : {}).flatMap(([name, schema]) => {
    const mould = isPlainName(name) ? inner(schema) : undefined;
    return mould ? [{ name, ...mould }] : [];
  });
  return {
    schema: { type: "object", properties: Object.fromEntries(members.map(({ name, schema }) => [name, schema])) },
    cast(value, budget) {
      if (!isRecord(value) || !isOrdinary(value)) return MISFIT;
      const copy = { ...value };
      let next = 0;
      for (const name in copy) {
        const given = copy[name];
        if (given === undefined) continue;
        // Members may be missing, but those present must stand in the schema's order.
        let member = members[next++];
        while (member && member.name !== name) member = members[next++];
        const cast = member ? member.cast(given, budget) : MISFIT;
        budget.left -= name.length;
        if (cast === MISFIT || budget.left < 0) return MISFIT;
        if (cast !== given) copy[name] = cast;
      }
      return copy;
    },
  };
}
