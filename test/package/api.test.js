// What is in the snapshot is supported for good: lines may be added, and never removed.
import { readFileSync } from "node:fs";
import t from "tap";
import ts from "typescript";
import { root, runCli } from "../support/child.js";
import { compilerOptions, entryPoints } from "./support.js";

const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, root);
const program = ts.createProgram(
  entryPoints.map(({ types }) => types),
  options,
);
const checker = program.getTypeChecker();
const isOurs = (symbol) =>
  symbol.declarations?.some(
    (node) =>
      node.getSourceFile().fileName.includes("/dist/") && !node.getSourceFile().fileName.includes("/node_modules/"),
  );

function describe(type) {
  const flags =
    ts.TypeFormatFlags.NoTruncation |
    ts.TypeFormatFlags.InTypeAlias |
    ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope;
  return checker.typeToString(type, undefined, flags);
}

/** One line for an export, or for each member of a class or interface. */
function linesOf(exported) {
  const { name } = exported;
  const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  if (symbol.flags & ts.SymbolFlags.TypeAlias)
    return `type ${name} = ${describe(checker.getDeclaredTypeOfSymbol(symbol))}`;
  if (!(symbol.flags & ts.SymbolFlags.Type)) return `${name}: ${describe(checker.getTypeOfSymbol(symbol))}`;
  const constructors = checker.getTypeOfSymbol(symbol).getConstructSignatures();
  const members = checker.getDeclaredTypeOfSymbol(symbol).getProperties().filter(isOurs);
  return [
    ...constructors.map((signature) => `new ${name}${checker.signatureToString(signature)}`),
    ...members
      .filter((member) => !member.name.includes("#"))
      .map((member) => `${name}.${checker.symbolToString(member)}: ${describe(checker.getTypeOfSymbol(member))}`),
  ];
}

t.test("the exports and their types", async (t) => {
  for (const { name, types } of entryPoints) {
    const exports = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(types)));
    const lines = exports.flatMap(linesOf).sort();
    t.matchSnapshot(lines.join("\n"), name);
    t.same(
      lines.filter((line) => /\bany\b/.test(line)),
      [],
    );
    t.matchSnapshot(Object.keys(await import(name)).join(" "), `${name} at run time`);
  }
});

t.test("the declarations need no package but Node's types and the dependencies", async (t) => {
  const ours = program.getSourceFiles().filter(({ fileName }) => !fileName.includes("/node_modules/"));
  const faults = ours.flatMap((file) => program.getSemanticDiagnostics(file));
  t.same(
    faults.map(({ messageText }) => messageText),
    [],
  );
  const { dependencies } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));
  const imported = ours.flatMap(({ text }) => [...text.matchAll(/(?:from |import\()"(?!\.|node:)([^"/]+)/g)]);
  t.same(
    imported.map(([, name]) => name).filter((name) => !(name in dependencies)),
    [],
  );
});

t.test("the commands and their flags", async (t) => {
  const commands = (await runCli(["--help"])).stdout.match(/(?<=^ {2})(?!help)[a-z]+/gm);
  const lines = [];
  for (const command of commands) {
    const { stdout } = await runCli([command, "--help"]);
    lines.push(`${command}: ${stdout.match(/(?<=^ {2})-.*?(?= {2})/gm).join("; ")}`);
  }
  t.matchSnapshot(lines.join("\n"));
});
