import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { resolveClasspath, runTool } from "./maven.js";

const VERSION = "2.19.6";
const JARS = [
  `org.opensearch:opensearch:${VERSION}`,
  `org.opensearch.plugin:transport-netty4-client:${VERSION}`,
  "org.apache.logging.log4j:log4j-core:2.25.4",
];
const JVM_FLAGS = ["-Xmx384m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"];
const LAUNCHER = fileURLToPath(new URL("OpenSearchNode.java", import.meta.url));
const START_TIMEOUT = 180_000;

/**
 * Starts a one-node OpenSearch on a free loopback port, with its data in a temporary folder. `settings` are more node
 * settings. If Java or Maven is missing, the error's code is `MISSING_TOOL`.
 */
export async function startOpenSearch(settings = {}) {
  await runTool("javac", ["-version"], "a JDK, version 17 or later");
  const classpath = await resolveClasspath("opensearch", JARS);
  const dir = mkdtempSync(join(tmpdir(), "fanlog-opensearch-"));
  const all = {
    "path.home": dir,
    "network.host": "127.0.0.1",
    "http.port": 0,
    "transport.port": 0,
    "discovery.type": "single-node",
    "cluster.routing.allocation.disk.threshold_enabled": false,
    "indices.breaker.total.use_real_memory": false,
    ...settings,
  };
  const args = Object.entries(all).map(([name, value]) => `${name}=${value}`);
  const child = spawn("java", [...JVM_FLAGS, "-cp", classpath, LAUNCHER, ...args]);
  const discard = () => {
    child.kill("SIGKILL");
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  };
  async function stop() {
    if (child.kill("SIGKILL")) await once(child, "exit");
    process.off("exit", discard);
    discard();
  }
  process.on("exit", discard);
  try {
    return { url: `http://127.0.0.1:${await listening(child)}`, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function listening(child) {
  return new Promise((resolve, reject) => {
    let log = "";
    const fail = (what) => reject(new Error(`OpenSearch ${what}. The end of its log:\n${log}`));
    setTimeout(fail, START_TIMEOUT, "did not start in time").unref();
    const read = (text) => {
      log += text;
      const port = /Listening on port (\d+)\./.exec(log)?.[1];
      if (port) resolve(port);
      log = log.slice(-4000);
    };
    child.stdout.on("data", read);
    child.stderr.on("data", read);
    child.on("error", reject).on("close", () => fail("ended while starting"));
  });
}
