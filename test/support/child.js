import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const cliPath = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

const running = new Set();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

/** The environment without the test runner's loaders, which would slow a child and change how it exits. */
export function cleanEnv(extra) {
  const kept = Object.entries(process.env).filter(([name]) => !/^(NODE_OPTIONS|NODE_V8_COVERAGE|_?TAP)/.test(name));
  return { ...Object.fromEntries(kept), ...extra };
}

/**
 * Starts a program. `stdout` and `stderr` of the result grow as it prints, and `done` resolves with
 * `{ code, signal, stdout, stderr }`. With `input`, its stdin gets that and ends.
 */
export function start(command, args, { cwd = root, env, input } = {}) {
  // tap adds its loader to the environment of whatever it spawns, so the variable is set again on the way.
  const options = `NODE_OPTIONS=${env?.NODE_OPTIONS ?? ""}`;
  const child = spawn("env", [options, command, ...args], { cwd, env: cleanEnv(env) });
  running.add(child);
  const handle = { child, stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      handle[name] += text;
    });
  }
  // A child may end before it has read its input.
  child.stdin.on("error", () => {});
  if (input !== undefined) child.stdin.end(input);
  handle.done = new Promise((resolve, reject) => {
    child.on("error", reject);
    child.on("close", (code, signal) => {
      running.delete(child);
      resolve({ code, signal, stdout: handle.stdout, stderr: handle.stderr });
    });
  });
  return handle;
}

/** Starts an ES module given as text. It can import "fanlog" and its subpaths. */
export const startScript = (source, options) => start(process.execPath, ["--input-type=module", "-e", source], options);
export const runScript = (source, options) => startScript(source, options).done;

export const startCli = (args, options) => start(process.execPath, [cliPath, ...args], options);
export const runCli = (args, options) => startCli(args, { input: "", ...options }).done;
