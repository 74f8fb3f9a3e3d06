import { checkLines as check } from "../lines.js";
import { atMost, measure, megabytes, noted, perSecond } from "../measure.js";

export default async function run() {
  const loop = { logger: "fanlog", count: 2_000_000, neverYields: true };
  const contenders = {
    loop,
    rotating: { ...loop, sink: { rotate: { size: "50MB", compress: true } } },
    short: { logger: "fanlog", count: 500_000 },
    long: { logger: "fanlog", count: 5_000_000 },
    bare: { logger: "baseline", count: 5_000_000 },
  };
  const script = new URL("../jobs/file.js", import.meta.url);
  const { short, long, bare, ...results } = await measure({ script, contenders, check, rounds: 3 });
  const times = `${Math.round(long.ms)} ms against ${Math.round(short.ms)} ms`;
  const rates = `${perSecond(contenders.long.count, long.ms)} against ${perSecond(contenders.bare.count, bare.ms)}`;
  return [
    atMost("Two million emits in one loop, resident", results.loop.rss, 150, "none lost", "MB"),
    atMost("The same with rotation and gzip", results.rotating.rss, 150, "none lost", "MB"),
    atMost("Ten times the events, time", long.ms / short.ms, 11, times),
    noted("Ten times the events, against bare JSON.stringify", bare.ms / long.ms, rates),
    atMost(
      "Ten times the events, memory",
      long.rss / short.rss,
      1.15,
      `${megabytes(long)} against ${megabytes(short)}`,
    ),
  ];
}
