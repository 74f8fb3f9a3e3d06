// Bundles each entry point, because loading a few files starts several times faster than loading a hundred.
import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const { bin, exports } = JSON.parse(readFileSync("package.json", "utf8"));
const outputs = [bin.fanlog, ...Object.values(exports).flatMap((target) => target.default ?? [])];

rmSync("dist", { recursive: true, force: true });
await build({
  entryPoints: outputs.map((output) => output.replace(/^(\.\/)?dist\/(.*)\.js$/, "$2.ts")),
  outbase: ".",
  outdir: "dist",
  chunkNames: "chunks/[hash]",
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20.19",
  logLevel: "warning",
});
chmodSync(bin.fanlog, 0o755);
const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
execFileSync(process.execPath, [tsc, "--emitDeclarationOnly"], { stdio: "inherit" });
