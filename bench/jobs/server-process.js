import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

/** Starts a script that prints its port, serves until its stdin ends, and then prints its figures. */
export async function startServer(name, task) {
  const script = fileURLToPath(new URL(name, import.meta.url));
  const server = spawn(process.execPath, [script, JSON.stringify(task)], { stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface(server.stdout);
  const [port] = await once(lines, "line");
  async function stop() {
    server.stdin.end();
    return JSON.parse((await once(lines, "line"))[0]);
  }
  return { origin: `http://127.0.0.1:${port}`, stop };
}
