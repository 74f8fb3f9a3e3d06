import { execFileSync } from "node:child_process";
import { pathToFileURL } from "node:url";
import { Broker, SinkError } from "fanlog";
import { chromium } from "playwright-core";
import t from "tap";
import { range } from "../file/support.js";
import { cleanEnv } from "../support/child.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import { event, hasControls, jsonl, STEERING, workspace } from "./trail-support.js";

const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];
const MARKUP = `</script></title></style></pre><!--"'><img src=x onerror="document.title='ran'"><script>document.title='ran'</script>&lt;`;

const { path, read, write, fanlog } = workspace();
let browser;

function browserTest(name, body) {
  t.test(name, async (t) => {
    if (!hasCommand("chromium")) return unavailable(t, "needs chromium on the PATH");
    const executablePath = execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
    browser ??= await chromium.launch({ executablePath, args: FLAGS, env: cleanEnv() });
    await body(t);
  });
}
t.teardown(() => browser?.close());

/** Opens a page. `noise` gathers its errors, policy violations included, and what else it asks for. */
async function open(t, name, options) {
  const page = await browser.newPage(options);
  t.teardown(() => page.close());
  page.setDefaultTimeout(120_000);
  const url = pathToFileURL(path(name)).href;
  const noise = [];
  page.on("console", (message) => noise.push(message.text()));
  page.on("pageerror", (error) => noise.push(error.message));
  page.on("request", (request) => request.url() !== url && noise.push(request.url()));
  await page.goto(url);
  return { page, noise, texts: (selector) => page.locator(selector).allTextContents() };
}

/** The share of a screenshot's pixels that are dark, and that are strongly coloured. */
async function lookAt(locator) {
  const png = [...(await locator.screenshot())];
  return locator.page().evaluate(async (bytes) => {
    const image = await createImageBitmap(new Blob([new Uint8Array(bytes)]));
    const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
    canvas.drawImage(image, 0, 0);
    const { data } = canvas.getImageData(0, 0, image.width, image.height);
    const shares = { dark: 0, coloured: 0 };
    for (let at = 0; at < data.length; at += 4) {
      const channels = data.subarray(at, at + 3);
      if (Math.max(...channels) < 80) shares.dark += 4 / data.length;
      if (Math.max(...channels) - Math.min(...channels) > 100) shares.coloured += 4 / data.length;
    }
    return shares;
  }, png);
}

/** Leaves a dead letter and a backlog of two in `dir`. */
async function failToDeliver(dir, name) {
  const write = ([{ type }]) => {
    throw new SinkError("The receiver said no.", { permanent: type === "refused" });
  };
  const broker = new Broker({ dir, onError() {}, pipelines: [{ name: "audit", sinks: [{ name, write }] }] });
  broker.emit("refused", {});
  await until(() => broker.stats().sinks[name].deadLettered === 1);
  await Promise.all([broker.send("kept", {}), broker.send("kept", {})]);
  await until(() => broker.errors().some(({ code }) => code === "write-failed"));
  await broker.close({ timeout: 0 });
}

// Ten events an hour for two days, and three more within one second.
const regular = range(480).map((n) =>
  event(n * 360, { type: n % 10 < 7 ? "user.login" : "order.paid", data: { actor: `u_${n % 48}` } }),
);
const rare = range(3).map((n) =>
  event(40_000 + n / 10, { type: "role.changed", key: "r_1", meta: { tenant: "Łódź" } }),
);
await fanlog("report", write("audit.jsonl", jsonl([...regular, ...rare])), "-o", "audit.html");

browserTest("the page shows totals, events over time and counts by type, and loads nothing", async (t) => {
  const { noise, texts } = await open(t, "audit.html");
  t.strictSame(await texts("#totals dd"), ["483", "3", "1 d 23 h", "10.1 per hour", "6 min"]);
  t.strictSame(await texts("#types th, #types .number:not(.muted)"), [
    "user.login",
    "336",
    "order.paid",
    "144",
    "role.changed",
    "3",
  ]);
  const hour = "2025-01-01T11:00:00.000Z";
  t.strictSame(
    (await texts(".bar title")).filter((title) => title.startsWith(hour)),
    ["user.login: 7", "order.paid: 3", "role.changed: 3"].map((part) => `${hour}\n${part} of 13 events`),
  );
  t.strictSame(await texts(".tick text"), ["1 Jan", "06:00", "12:00", "18:00", "2 Jan", "06:00", "12:00", "18:00"]);
  t.strictSame(await texts("#seals .badge"), ["Not verified"]);
  t.strictSame(noise, []);
});

browserTest("the table can be searched, and a row opens to the stored line", async (t) => {
  const { page, noise, texts } = await open(t, "audit.html");
  for (const [words, count] of [
    ["u_47", 10],
    ["ORDER u_47", 4],
    ["nothing", 0],
    ["", 483],
    ["łódź", 3],
  ]) {
    await page.getByRole("searchbox").fill(words);
    t.equal(await page.locator("#recent tbody tr:visible").count(), count, words);
  }
  t.strictSame(await texts("[role=status]"), ["3 found among all 483, newest first"]);
  await page.locator("summary:visible").first().click();
  t.strictSame(await texts("pre:visible"), [JSON.stringify(rare[2])]);
  t.strictSame(noise, []);
});

browserTest("screenshots show a chart in light and dark, and nothing overflows a phone", async (t) => {
  for (const [colorScheme, width] of [
    ["light", 1200],
    ["dark", 1200],
    ["light", 340],
  ]) {
    const { page } = await open(t, "audit.html", { colorScheme, viewport: { width, height: 800 } });
    const { dark, coloured } = await lookAt(page.locator("#chart"));
    t.ok(colorScheme === "dark" ? dark > 0.5 : dark < 0.05, `${colorScheme} at ${width}`);
    t.ok(coloured > 0.1, "the bars are drawn");
    t.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
  }
});

browserTest("--dir shows each sink's errors and backlog", async (t) => {
  await failToDeliver(path("dir"), "<b>billing</b>");
  t.match(await fanlog("report", "audit.jsonl", "--dir", "dir", "-o", "dir.html"), {
    code: 1,
    stderr: "needs attention",
  });
  const { texts } = await open(t, "dir.html", { javaScriptEnabled: false });
  t.strictSame(await texts("#delivery .badge, #delivery h3, .figures span"), [
    "Needs attention",
    "<b>billing</b>",
    "2 pending",
    "1 dead-lettered",
    "0 dropped",
  ]);
  t.match((await texts("#delivery li")).sort(), [
    /^\sdead-lettered ×1/,
    /^\srefused ×1 The receiver said no/,
    /^\swrite-failed ×\d/,
  ]);
  await fanlog("errors", "dir", "--ack");
  t.match(await fanlog("report", "audit.jsonl", "--dir", "dir", "-o", "-"), { code: 0, stdout: "marked as seen" });
});

browserTest("payload text stays text, even without the policy", async (t) => {
  const events = [MARKUP, STEERING, "w".repeat(5000)].map((text, n) =>
    event(n, { type: text, key: text, data: { [text]: text } }),
  );
  const file = write('<img src=x>".jsonl', `${jsonl(events)}${MARKUP}\n`);
  await fanlog("report", file, "--where", `id!=${MARKUP}`, "-o", "markup.html");
  t.notOk(hasControls(read("markup.html")));
  const unguarded = write("unguarded.html", read("markup.html").replace(/<meta http-equiv[^>]+>/, ""));
  const { page, noise, texts } = await open(t, unguarded, { viewport: { width: 340, height: 800 } });
  t.equal(await page.title(), `${file} · fanlog report`);
  t.strictSame([await page.locator("img").count(), await page.locator("script").count(), noise], [0, 1, []]);
  t.strictSame(await texts("#recent tr:last-child :is(.type, td.key, pre)"), [
    MARKUP,
    MARKUP,
    JSON.stringify(events[0]),
  ]);
  t.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
});

browserTest("the policy stops markup that is not the page's own", async (t) => {
  const added = '<script>document.title="ran"</script><style>h1{display:none}</style></main>';
  const { page, noise } = await open(t, write("added.html", read("audit.html").replace("</main>", added)));
  t.strictSame([await page.title(), await page.isVisible("h1")], ["audit.jsonl · fanlog report", true]);
  t.match(noise.join("\n"), /script-src.*style-src/s);
  t.match(read("audit.html"), `content="default-src 'none';`);
});
