import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";

const COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies";

/** Runs a program to its end. If it is not installed, the error has the code `MISSING_TOOL` and says what to get. */
export async function runTool(command, args, need) {
  try {
    return await promisify(execFile)(command, args, { maxBuffer: 2 ** 26 });
  } catch (cause) {
    if (cause.code === "ENOENT") {
      throw Object.assign(new Error(`"${command}" is not on the PATH. Install ${need}.`), { code: "MISSING_TOOL" });
    }
    throw new Error(`"${command}" failed:\n${`${cause.stdout}${cause.stderr}`.slice(-3000)}`);
  }
}

/**
 * Resolves with the Java class path for a list of `group:artifact:version` and all that they need. The jars are fetched
 * once, with the user's own Maven settings, into a cache folder outside the checkout.
 */
export async function resolveClasspath(name, coordinates) {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "fanlog");
  const folder = join(cache, `${name}-${createHash("sha256").update(coordinates.join()).digest("hex").slice(0, 12)}`);
  if (!existsSync(folder)) await fetchJars(coordinates, cache, folder);
  return readdirSync(folder)
    .sort()
    .map((jar) => join(folder, jar))
    .join(delimiter);
}

/** Each process works in a folder of its own, local repository included, and the first to finish renames its result. */
async function fetchJars(coordinates, cache, folder) {
  mkdirSync(cache, { recursive: true });
  const work = mkdtempSync(join(cache, "fetching-"));
  const discard = () => rmSync(work, { recursive: true, force: true, maxRetries: 5 });
  process.on("exit", discard);
  try {
    const [pom, jars] = [join(work, "pom.xml"), join(work, "jars")];
    writeFileSync(pom, pomFor(coordinates));
    const settings = [`-Dmaven.repo.local=${join(work, "repository")}`, `-DoutputDirectory=${jars}`];
    const choice = ["-DincludeScope=runtime", "-DincludeTypes=jar", "-Dmdep.prependGroupId=true"];
    await runTool("mvn", ["-B", "-q", "-f", pom, ...settings, ...choice, COPY_JARS], "Maven and Java 17 or later");
    renameSync(jars, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    process.off("exit", discard);
    discard();
  }
}

function pomFor(coordinates) {
  const identity = (coordinate) => {
    const [group, artifact, version] = coordinate.split(":");
    return `<groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>`;
  };
  const dependencies = coordinates.map((coordinate) => `<dependency>${identity(coordinate)}</dependency>`);
  return `<project><modelVersion>4.0.0</modelVersion>${identity("fanlog:server:1")}
<dependencies>${dependencies.join("\n")}</dependencies></project>\n`;
}
