/** Kills an application at seeded random moments while its receiver comes and goes, and then looks for its events. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { preamble } from "../broker/support.js";
import { startScript } from "../support/child.js";
import { startReceiver } from "../support/receiver.js";
import { readLines, tempDir } from "../support/temp.js";

const MOODS = ["up", "up", "up", "unavailable", "gone", "silent", "forgetful"];

function seededRandom(seed) {
  let state = seed;
  return (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

/** Event n of run r has the data r × 1e6 + n. Each confirmed send is printed. The last run only delivers. */
const application = (values) => `${preamble(values)}
  await import("undici");
  console.log("starting");
  const retry = { initial: 5, max: 20 };
  const hook = webhookSink({ name: "hook", url, body, retry, queue: { maxDiskBytes: "64MB" } });
  const broker = new Broker({ dir, pipelines: [{ name: "p", sinks: [fileSink({ path }), hook] }] });
  let next = run * 1e6;
  async function work() {
    for (;;) {
      for (let left = next % 5; left > 0; left--) broker.emit("n", next++);
      const n = next++;
      await broker.send("n", n, { timeout: "1m" });
      console.log(n);
      if (n % 3 === 0) await sleep(2);
    }
  }
  if (isLast) await broker.flush({ timeout: "2m" });
  else await Promise.all([work(), work(), work()]);`;

/** Notes the events that reach one destination, and what is wrong with them. */
class Arrivals {
  ids = new Map();
  repeats = 0;
  #last = -1;

  constructor(place, problems) {
    this.complain = (problem) => problems.push(`${place}: ${problem}`);
  }

  add({ id, data }) {
    if (this.ids.has(data)) {
      this.repeats++;
      if (this.ids.get(data) !== id) this.complain(`a repeat of ${data} has another id`);
      return;
    }
    const startsRun = data % 1e6 === 0 && data > this.#last;
    if (!startsRun && data !== this.#last + 1) this.complain(`${data} came first after ${this.#last}`);
    this.#last = data;
    this.ids.set(data, id);
  }
}

export async function crashLoop({ kills, seed, onKill = () => {} }) {
  const random = seededRandom(seed);
  const problems = [];
  const [inFile, atReceiver] = ["file", "receiver"].map((place) => new Arrivals(place, problems));
  let mood = "up";
  const receiver = await startReceiver(({ body }, response) => {
    receiver.requests.length = 0;
    if (mood === "up" || mood === "forgetful")
      for (const line of body.trim().split("\n")) atReceiver.add(JSON.parse(line));
    if (mood === "gone" || mood === "forgetful") response.destroy();
    return { up: 200, unavailable: 503 }[mood];
  });
  const places = { dir: tempDir(), path: join(tempDir(), "audit.jsonl"), url: receiver.url };
  const confirmed = [];
  for (let run = 0; run < kills; run++) {
    const app = startScript(application({ ...places, run, body: random(4) === 0 ? "event" : "lines", isLast: false }));
    const printed = () => Promise.race([new Promise((resolve) => app.child.stdout.once("data", resolve)), app.done]);
    await printed();
    // Most runs get as far as a confirmed send, however slow the machine; the others die while they take over.
    if (random(5) > 0) while (!/\d/.test(app.stdout) && app.child.exitCode === null) await printed();
    for (let left = 1 + random(3); left > 0; left--) {
      mood = MOODS[random(MOODS.length)];
      await sleep(random(60));
    }
    app.child.kill("SIGKILL");
    const { signal, stdout, stderr } = await app.done;
    if (signal !== "SIGKILL") problems.push(`run ${run} ended by itself: ${stderr}`);
    confirmed.push(...(stdout.match(/^\d+(?=\n)/gm) ?? []).map(Number));
    onKill(run + 1);
  }
  mood = "up";
  await startScript(application({ ...places, run: kills, body: "lines", isLast: true })).done;
  await receiver.close();
  // A kill in the middle of a write may leave a torn line, whose send was never confirmed.
  for (const line of readLines(places.path)) if (line.endsWith("}")) inFile.add(JSON.parse(line));
  for (const arrivals of [inFile, atReceiver]) {
    for (const n of confirmed) if (!arrivals.ids.has(n)) arrivals.complain(`the confirmed event ${n} is missing`);
  }
  return { problems, confirmed: confirmed.length, received: atReceiver.ids.size, repeats: atReceiver.repeats };
}
