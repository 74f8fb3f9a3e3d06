/** Milliseconds on a clock that never steps back. `performance.now` would cost start-up the loading of its module. */
export function monotonic(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e3 + nanoseconds / 1e6;
}
