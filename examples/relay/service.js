import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const cli = fileURLToPath(new URL("dist/cli/main.js", import.meta.resolve("fanlog/package.json")));

/** Runs `fanlog run` on a config file in this folder. `url` resolves once it listens for HTTP. */
export function startService(label, config, env) {
  const args = [cli, "run", fileURLToPath(new URL(config, import.meta.url))];
  const child = spawn(process.execPath, args, { env: { ...process.env, ...env }, stdio: ["ignore", "ignore", "pipe"] });
  const stopChild = () => child.kill();
  process.on("exit", stopChild);
  const ended = once(child, "close").finally(() => process.off("exit", stopChild));
  const url = new Promise((resolve) => {
    createInterface({ input: child.stderr }).on("line", (line) => {
      console.error(`[${label}] ${line}`);
      const address = /Listening on (\S+)/.exec(line)?.[1];
      if (address) resolve(address);
    });
  });
  return {
    url,
    /** Resolves with the exit status. */
    async stop(signal = "SIGTERM") {
      child.kill(signal);
      return (await ended)[0];
    },
  };
}
