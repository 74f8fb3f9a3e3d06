import { spawnSync } from "node:child_process";

/** Skips `t` and says why. In CI, a server or tool that cannot be had is a failure. */
export function unavailable(t, reason) {
  if (process.env.CI === "true") t.fail(reason);
  else t.pass("not run", { skip: reason });
}

export function hasCommand(name) {
  return spawnSync("sh", ["-c", 'command -v "$1"', "sh", name]).status === 0;
}
