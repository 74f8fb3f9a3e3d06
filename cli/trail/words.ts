/** Numbers as people read them, the same in every locale. */
const UNITS = [
  { short: "d", long: "day", ms: 86_400_000 },
  { short: "h", long: "hour", ms: 3_600_000 },
  { short: "min", long: "minute", ms: 60_000 },
  { short: "s", long: "second", ms: 1000 },
] as const;

export const formatCount = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ",");

export const counted = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

export function formatShare(part: number, whole: number): string {
  const percent = (100 * part) / whole;
  return percent < 0.05 ? "<0.1%" : `${percent.toFixed(1)}%`;
}

/** Such as `250 ms`, `1.5 s` or `2 h 5 min`. */
export function formatDuration(ms: number): string {
  if (ms < 60_000) return ms < 1000 ? `${ms} ms` : `${ms / 1000} s`;
  const largest = UNITS.findIndex((unit) => ms >= unit.ms);
  const parts = UNITS.slice(largest, largest + 2).map((unit, index) => {
    const count = Math.floor((index === 0 ? ms : ms % (UNITS[largest]?.ms ?? 1)) / unit.ms);
    return count > 0 ? `${formatCount(count)} ${unit.short}` : "";
  });
  return parts.join(" ").trim();
}

/** In the shortest unit of time that sees a whole event. */
export function formatRate(perSecond: number): string {
  const unit = UNITS.findLast(({ ms }) => perSecond * ms >= 1000) ?? UNITS[0];
  const rate = (perSecond * unit.ms) / 1000;
  return `${rate >= 100 ? formatCount(Math.round(rate)) : Number(rate.toPrecision(3))} per ${unit.long}`;
}

export const shorten = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, "")}…` : text;
