import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../support/child.js";

export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
export const entryPoints = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .map(([subpath, target]) => ({ name: `fanlog${subpath.slice(1)}`, types: join(root, target.types) }));

const docs = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
export const pages = [
  "README.md",
  "CONTRIBUTING.md",
  "examples/relay/README.md",
  ...docs.map((name) => `docs/${name}`),
];
export const readPage = (page) => readFileSync(join(root, page), "utf8");

/** The page's TypeScript and JavaScript samples. */
export const samplesOf = (page) => [...readPage(page).matchAll(/^```[jt]s\n(.*?)^```/gms)].map(([, code]) => code);

export const compilerOptions = {
  target: "es2023",
  lib: ["es2023", "esnext.disposable"],
  module: "nodenext",
  types: ["node"],
  strict: true,
  noEmit: true,
};
