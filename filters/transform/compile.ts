import { toPlain } from "../../src/core/json/copy.ts";
import { parseJson } from "../../src/core/json/parse.ts";
import { checkFunction, checkOptions, closestName } from "../../src/core/options.ts";
import { asArray, update } from "./access.ts";
import { needBoolean, needList, needObject, needString } from "./arguments.ts";
import { Budget } from "./budget.ts";
import { customOperation } from "./custom.ts";
import { locate, SpecError } from "./errors.ts";
import type { Action, Operation } from "./operation.ts";
import { compilePathOrRoot, type Path } from "./path.ts";
import { coalesce, concat, deletePaths, extract, pass, setDefaults, shift } from "./reshape.ts";
import { timestamp } from "./timestamp.ts";
import type { TransformClock, TransformOptions, TransformSettings } from "./types.ts";
import { uuid } from "./uuid.ts";
import type { JsonObject } from "./values.ts";

const BUILT_IN = { shift, concat, coalesce, extract, default: setDefaults, delete: deletePaths, pass, timestamp, uuid };

type Step = (document: unknown) => unknown;

/** Checks a spec, and returns a function from any value to a new plain one. */
export function compileTransform(spec: unknown, options: TransformOptions = {}): (data: unknown) => unknown {
  checkOptions(options, ["operations", "clock"], "transform");
  const { clock = () => Date.now() } = options;
  checkFunction(clock, "The clock of transform");
  const operations = at("transform", () => operationTable(options.operations));
  const steps = at("transform", () => readSteps(spec)).map((step, index) =>
    compileStep(step, `transform step ${index + 1}`, operations, clock),
  );
  return (data) => {
    const document = steps.length === 0 ? undefined : toPlain(data);
    return document === undefined ? data : steps.reduce<unknown>((current, step) => step(current), document);
  };
}

function at<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw locate(error, place);
  }
}

function operationTable(custom: TransformOptions["operations"] = {}): Map<string, Operation> {
  const table = new Map(Object.entries(BUILT_IN));
  needObject(custom, 'The option "operations"');
  for (const [name, operate] of Object.entries(custom)) {
    if (table.has(name)) throw new SpecError(`The operation "${name}" is built in. Give yours another name.`);
    checkFunction(operate, `The operation ${JSON.stringify(name)}`);
    table.set(name, customOperation(operate));
  }
  return table;
}

/** The steps as plain JSON of our own, which later changes to `spec` cannot reach. */
function readSteps(spec: unknown): unknown[] {
  let steps: unknown;
  try {
    steps = typeof spec !== "string" ? toPlain(spec) : spec.trim() ? parseJson(spec.replace(/^\ufeff/, "")) : [];
  } catch (error) {
    throw new SpecError(`The spec cannot be read. ${(error as Error).message}`);
  }
  return needList(steps, "The spec, which holds the steps in [ ],");
}

/** Go matches field names in any letter case and takes null as absent, so specs written for kazaam may rely on both. */
function field(step: JsonObject, name: string): unknown {
  return Object.entries(step).findLast(([key]) => key.toLowerCase() === name.toLowerCase())?.[1] ?? undefined;
}

function readSettings(step: JsonObject): TransformSettings {
  const given = field(step, "spec");
  const spec = given === undefined ? undefined : needObject(given, '"spec"');
  if (spec && Object.keys(spec).length === 0)
    throw new SpecError('"spec" is empty. Give it an entry, or leave it out.');
  return {
    spec,
    require: needBoolean(field(step, "require") ?? false, '"require"'),
    inplace: needBoolean(field(step, "inplace") ?? false, '"inplace"'),
    keySeparator: needString(field(step, "keySeparator") ?? "", '"keySeparator"') || ".",
  };
}

function findOperation(name: string, operations: Map<string, Operation>): Operation {
  const operation = operations.get(name);
  if (operation) return operation;
  const names = [...operations.keys()];
  const guess = closestName(name, names);
  const fix = guess ? `Did you mean "${guess}"?` : `The operations are: ${names.join(", ")}.`;
  throw new SpecError(`There is no operation ${JSON.stringify(name)}. ${fix}`);
}

function compileStep(given: unknown, ordinal: string, operations: Map<string, Operation>, clock: TransformClock): Step {
  const step = at(ordinal, () => needObject(given, "A step"));
  const name = at(ordinal, () => needString(field(step, "operation"), '"operation"'));
  const operation = at(ordinal, () => findOperation(name, operations));
  const place = `${ordinal} (${name})`;
  const action = at(place, () => {
    const settings = readSettings(step);
    const once = operation(settings, clock);
    const over = field(step, "over");
    return over === undefined ? once : overElements(compilePathOrRoot(over, settings.keySeparator, '"over"'), once);
  });
  return (document) => at(place, () => action(document, new Budget()));
}

function overElements(path: Path, action: Action): Action {
  return (document, budget) =>
    update(document, path, true, (array) =>
      asArray(array, path).map((element, index) => {
        try {
          return action(element, budget);
        } catch (error) {
          throw locate(error, `Element ${index} of ${path.label}`);
        }
      }),
    );
}
